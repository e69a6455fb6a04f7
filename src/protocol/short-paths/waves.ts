import { type Matching, total } from '../matching/augment.js'
import { Misconduct, type Post, type Rounds, SILENCE } from '../program.js'
import type { Random } from '../random.js'
import { shortPathLength } from '../structural-lemma.js'
import { roundsOfWave, stagesFor } from './schedule.js'
import { type Role, TAKE, Vertex } from './vertex.js'

/** One node's part of the problem. Amounts are safe integers. */
export interface Terms {
  /** As a client, the most to have on all edges together. */
  readonly demand: number
  /** As a server, the most to hold. */
  readonly capacity: number
  /** Whether this client may put more on the edge at a port. */
  readonly usable: (port: number) => boolean
  /** The most on one edge. The same on every node. */
  readonly edgeCapacity: number
  /** Of the client-expanded graph, at most. The same on every node. */
  readonly vertices: number
}

const ROOM_FOUND = 1
const STILL_WANTING = 2
/** A count came as far as the wave's reach, so a longer reach might find more. */
const CUT_SHORT = 4

const always = (): boolean => true

/**
 * Grows `matching`, in place, until no short augmenting path is left, by the method of Lotker, Patt-Shamir and
 * Pettie; docs/short-paths.md has the argument. No client and no server ends with less than it had. All nodes must
 * call it in the same round, and all return in the same round. The flags only ever cut the schedule short.
 */
export function* augmentInWaves(matching: Matching, terms: Terms, random: Random): Rounds<void> {
  const { demand, capacity, usable, edgeCapacity, vertices } = terms
  // A count is rounded on each edge of a path, and with this precision all its errors stay within a factor √2.
  const precision = shortPathLength(vertices)
  const asClient = { isClient: true, amounts: matching.shares, usable, edgeCapacity, precision, random }
  const asServer = { ...asClient, isClient: false, amounts: matching.held, usable: always }
  for (const { reach, waves } of stagesFor(vertices)) {
    for (let left = waves; left > 0; left--) {
      const room = Math.min(capacity - total(matching.held), Number.MAX_SAFE_INTEGER)
      const flags = yield* wave(asClient, asServer, demand - total(matching.shares), room, reach)
      if (!(flags & STILL_WANTING) || !(flags & (ROOM_FOUND | CUT_SHORT))) return
      if (!(flags & ROOM_FOUND)) break
    }
  }
}

/**
 * Returns the flags of its last round. A wave ends with a quiet round, so that nodes which it does not reach can
 * be idle. One of reach 1 reaches most nodes and is short, so there they count its rounds and save the quiet one.
 */
function* wave(asClient: Role, asServer: Role, want: number, room: number, reach: number): Rounds<number> {
  let client: Vertex | undefined
  let server: Vertex | undefined
  let posts = SILENCE
  if (want > 0) {
    const counts: Post[] = []
    client = new Vertex(asClient, reach)
    client.start(want, counts)
    posts = counts
  }
  for (let round = 1; ; round++) {
    const inbox = yield { posts, flags: flagsOf(client, server, room, reach), idle: reach > 1 }
    if (inbox.quiet) return inbox.flags
    const isLast = reach === 1 && round === roundsOfWave(reach)
    if (round > patience(asClient)) throw endless(inbox.posts)
    for (const { port, message } of inbox.posts) {
      if (message.length !== 3 && (message.length !== 6 || message[0] % 2 === message[3] % 2))
        throw new Misconduct(port, 'sent a message that is no part of a matching')
      for (let at = 0; at < message.length; at += 3) {
        const word = Math.floor(message[at] / 2)
        if (isLast && word !== TAKE) throw new Misconduct(port, 'spoke too late in a wave')
        if (message[at] % 2 === 0) {
          client ??= new Vertex(asClient, reach)
          client.hear(port, word, message[at + 1], message[at + 2])
        } else {
          server ??= new Vertex(asServer, reach)
          server.hear(port, word, message[at + 1], message[at + 2])
        }
      }
    }
    if (isLast) return inbox.flags
    posts = inbox.posts.length > 0 ? answers(client, server, room) : SILENCE
  }
}

function flagsOf(
  client: Vertex | undefined,
  server: Vertex | undefined,
  room: number,
  reach: number,
): number {
  const reached = server !== undefined && server.depth > 0
  return (
    (client?.want ? STILL_WANTING : 0) |
    (reached && room > 0 ? ROOM_FOUND : 0) |
    (server?.depth === reach ? CUT_SHORT : 0)
  )
}

/** Clients and servers speak in alternate rounds, unless a liar has put one out of step. Then their messages are joined. */
function answers(client: Vertex | undefined, server: Vertex | undefined, room: number): readonly Post[] {
  const posts: Post[] = []
  client?.act(0, posts)
  const fromClient = posts.length
  server?.act(room, posts)
  if (fromClient === 0 || fromClient === posts.length) return posts
  const byPort = new Map<number, number[]>()
  for (const { port, message } of posts) byPort.set(port, [...(byPort.get(port) ?? []), ...message])
  return Array.from(byPort, ([port, message]) => ({ port, message }))
}

/**
 * The rounds after which a wave is given up. It is many times what an honest one takes, because honest nodes pass on
 * what a liar starts late, and should not be blamed for it.
 */
function patience({ precision }: Role): number {
  return 16 * roundsOfWave(precision)
}

function endless(posts: readonly Post[]): Error {
  const what = 'kept a matching going for longer than any can take'
  return posts.length > 0 ? new Misconduct(posts[0].port, what) : new Error(`Some machine ${what}.`)
}
