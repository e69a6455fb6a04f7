import { Misconduct, type Post, type Rounds, SILENCE, type View } from '../program.js'
import { GroupedClient, type Groups } from './grouped-client.js'
import { Side } from './side.js'

/** One node's part of a matching. Both ends of an edge hold the same amount for it. */
export interface Matching {
  /** By port, what this node, as a client, has on that neighbour. */
  readonly shares: number[]
  /** By port, what this node, as a server, holds for that neighbour. */
  readonly held: number[]
}

/** One node's part of the problem. Amounts are safe integers. */
export interface Bounds {
  /** As a client, the most to have on all edges together; 0 for a node that is no client. */
  readonly demand: number
  /** As a client, the most to have on the edge at a port. */
  readonly edgeCapacity: (port: number) => number
  readonly groups?: Groups
  /** As a server, the most to hold; 0 for a node that is no server. */
  readonly capacity: number
  /** In edges, and the same on every node. Infinity gives a maximum matching. */
  readonly maxLength: number
}

interface Matcher extends Pick<View, 'census' | 'random'> {
  /** How many of the neighbours have a lower id. Without it, a server chooses among clients by chance. */
  readonly rank?: number
}

/** Whether a path of at most `maxLength` edges leads here from a client that is still unsaturated. */
export interface Reached {
  readonly client: boolean
  readonly server: boolean
  /** For a client with groups: by port, whether a path leads to that port's group. */
  readonly groupAt?: (port: number) => boolean
}

const ROOM_FOUND = 1
const STILL_WANTING = 2
const PHASES_A_LENGTH = 8

type Client = Side | GroupedClient

export function emptyMatching({ links }: { readonly links: readonly unknown[] }): Matching {
  return { shares: links.map(() => 0), held: links.map(() => 0) }
}

export function total(amounts: readonly number[]): number {
  let sum = 0
  for (const amount of amounts) sum += amount
  return sum
}

/**
 * Grows `matching`, in place, until no augmenting path of `maxLength` edges or fewer is left.
 * No client and no server ends with less than it had. All nodes must call it in the same round, and all
 * return in the same round. A message is one or two pairs of a word, below 2 × maxLength + 4, and an amount.
 */
export function* augment(view: Matcher, matching: Matching, bounds: Bounds): Rounds<Reached> {
  const longest = Math.min(bounds.maxLength, 2 * view.census.nodes)
  // Each phase makes the shortest augmenting path two edges longer, so the last one finds nothing. Paths through
  // groups, which the first edition lacks, can take several phases of one length.
  const growth = view.census.edition > 1 ? 2 / PHASES_A_LENGTH : 2
  for (let shortest = 1; ; shortest += growth) {
    const { flags, reached } = yield* phase(view, matching, bounds, longest)
    if (!(flags & STILL_WANTING)) return { client: false, server: false }
    if (!(flags & ROOM_FOUND) || shortest > longest) return reached
  }
}

function* phase(
  { census, random, rank }: Matcher,
  { shares, held }: Matching,
  bounds: Bounds,
  longest: number,
): Rounds<{ flags: number; reached: Reached }> {
  const { edgeCapacity, groups } = bounds
  const newClient = (): Client =>
    groups ? new GroupedClient(shares, random, edgeCapacity, groups) : new Side(shares, random, edgeCapacity)
  let client: Client | undefined
  let server: Side | undefined
  const spare = Math.max(0, bounds.capacity - total(held))
  const want = bounds.demand - total(shares)
  if (want > 0) {
    client = newClient()
    client.start(want)
    if (groups) client.act(0, longest)
  }
  // Offers go one way and refusals the other, and each turn blocks one of the 2n sides for good.
  const roundLimit = (2 * census.nodes + 2) * (2 * longest + 4)
  for (let round = 0; ; round++) {
    const flags = (client?.want ? STILL_WANTING : 0) | (spare > 0 && server ? ROOM_FOUND : 0)
    const inbox = yield { posts: collect(client, server), flags, idle: true }
    if (inbox.quiet) return { flags: inbox.flags, reached: reachedOf(client, server) }
    if (round > roundLimit) throw endless(inbox.posts)
    for (const { port, message } of inbox.posts) {
      if (message.length !== 2 && (message.length !== 4 || message[0] % 2 === message[2] % 2))
        throw new Misconduct(port, 'sent a message that is no part of a matching')
      for (let at = 0; at < message.length; at += 2) {
        if (message[at] >= 2 * longest + 4) throw new Misconduct(port, 'searched too far')
        if (message[at] % 2 === 0) {
          client ??= newClient()
          client.hear(port, message[at] / 2, message[at + 1])
        } else {
          server ??= new Side(held, random)
          server.rank = rank
          server.hear(port, (message[at] - 1) / 2, message[at + 1])
        }
      }
    }
    client?.act(0, longest)
    server?.act(spare, longest)
  }
}

function reachedOf(client?: Client, server?: Side): Reached {
  if (!(client instanceof GroupedClient)) return { client: !!client, server: !!server }
  return { client: client.reachedAt(), server: !!server, groupAt: (port) => client.reachedAt(port) }
}

/** Takes what both have to send. Where both speak on one link, their messages are joined. */
function collect(client?: Client, server?: Side): readonly Post[] {
  const [first, second] = [takePosts(client), takePosts(server)]
  if (first.length === 0) return second
  if (second.length === 0) return first
  const byPort = new Map(first.map((post) => [post.port, post]))
  for (const post of second) {
    const earlier = byPort.get(post.port)
    byPort.set(post.port, earlier ? { port: post.port, message: earlier.message.concat(post.message) } : post)
  }
  return [...byPort.values()]
}

function takePosts(side?: Client): readonly Post[] {
  if (!side || side.posts.length === 0) return SILENCE
  const { posts } = side
  side.posts = []
  return posts
}

function endless(posts: readonly Post[]): Error {
  const what = 'kept a matching going for longer than any can take'
  return posts.length > 0 ? new Misconduct(posts[0].port, what) : new Error(`Some machine ${what}.`)
}
