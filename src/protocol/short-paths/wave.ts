import { type Inbox, Misconduct, type Outbox, type Post, SILENCE } from '../program.js'
import { roundsOfWave } from './schedule.js'
import { type Role, TAKE, Vertex } from './vertex.js'

export const ROOM_FOUND = 1
export const STILL_WANTING = 2
/** A count came as far as the wave's reach, so a longer reach might find more. */
export const CUT_SHORT = 4

/**
 * A wave is given up after this many times the rounds of the longest honest one. Honest nodes pass on what a liar
 * starts late, and should not be blamed for that.
 */
const PATIENCE = 16

/**
 * One node's part in one wave: it carries the messages of its client and its server, and knows when the wave is over.
 * That is after a quiet round, so that nodes which the wave does not reach can be idle. A wave of reach 1 is short
 * and reaches most nodes, so there they count its rounds, and save the quiet one.
 */
export class Wave {
  private readonly asClient: Role
  private readonly asServer: Role
  private readonly room: number
  private readonly reach: number
  private client?: Vertex
  private server?: Vertex
  private posts = SILENCE
  /** Those in which this node was not idle. */
  private rounds = 0

  constructor(asClient: Role, asServer: Role, want: number, room: number, reach: number) {
    this.asClient = asClient
    this.asServer = asServer
    this.room = room
    this.reach = reach
    if (want <= 0) return
    const counts: Post[] = []
    this.client = new Vertex(asClient, reach)
    this.client.start(want, counts)
    this.posts = counts
  }

  outbox(): Outbox {
    const { client, server, room, reach, posts } = this
    this.posts = SILENCE
    const flags =
      (client?.want ? STILL_WANTING : 0) |
      (server && room > 0 ? ROOM_FOUND : 0) |
      (server?.depth === reach ? CUT_SHORT : 0)
    return { posts, flags, idle: reach > 1 }
  }

  /** Takes in a round's messages. False, on all nodes in the same round, when the wave is over. */
  goesOnAfter({ posts, quiet }: Inbox): boolean {
    if (quiet) return false
    const isLast = ++this.rounds === roundsOfWave(1) && this.reach === 1
    if (this.rounds > PATIENCE * roundsOfWave(this.asClient.longest)) throw endless(posts)
    for (const post of posts) this.hear(post, isLast)
    if (posts.length > 0 && !isLast) this.posts = this.answers()
    return !isLast
  }

  private hear({ port, message }: Post, isLast: boolean): void {
    if (message.length !== 3 && (message.length !== 6 || message[0] % 2 === message[3] % 2))
      throw new Misconduct(port, 'sent a message that is no part of a matching')
    for (let at = 0; at < message.length; at += 3) {
      const word = Math.floor(message[at] / 2)
      if (isLast && word !== TAKE) throw new Misconduct(port, 'spoke too late in a wave')
      if (message[at] % 2 === 0) {
        this.client ??= new Vertex(this.asClient, this.reach)
        this.client.hear(port, word, message[at + 1], message[at + 2])
      } else {
        this.server ??= new Vertex(this.asServer, this.reach)
        this.server.hear(port, word, message[at + 1], message[at + 2])
      }
    }
  }

  /** Clients and servers speak in alternate rounds. Where a liar has put one out of step, their messages are joined. */
  private answers(): readonly Post[] {
    const posts: Post[] = []
    this.client?.act(0, posts)
    const fromClient = posts.length
    this.server?.act(this.room, posts)
    if (fromClient === 0 || fromClient === posts.length) return posts
    const byPort = new Map<number, number[]>()
    for (const { port, message } of posts) byPort.set(port, [...(byPort.get(port) ?? []), ...message])
    return Array.from(byPort, ([port, message]) => ({ port, message }))
  }
}

function endless(posts: readonly Post[]): Error {
  const what = 'kept a matching going for longer than any can take'
  return posts.length > 0 ? new Misconduct(posts[0].port, what) : new Error(`Some machine ${what}.`)
}
