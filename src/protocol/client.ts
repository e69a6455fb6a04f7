// What Algorithms 1 and 2 both need to pose a backup as a client of the paper's bipartite graph.
import { augment, type Matching } from './matching/augment.js'
import { type Machine, Misconduct, type Rounds, type View } from './program.js'
import { augmentInWaves, type Terms } from './short-paths/augment-in-waves.js'
import { evenPathLength, shortPathLength } from './structural-lemma.js'
import { weightClass } from './weights.js'

export interface Client {
  /** Its r: less what is parked, and at most its usable neighbours. 0 for a node with no backup. */
  readonly copies: number
  /** The i of its class C_i. */
  readonly weightClass: number
  /** The weight classes that have a client anywhere, rising. The same on every node. */
  readonly classes: readonly number[]
}

/** One round, in which only the nodes that hold nothing speak, and the flags gather the classes in use. */
export function* introduce({ self, links, census }: View): Rounds<Client> {
  const own = weightClass(self.size, census)
  const { posts, flags } = yield {
    posts: self.offer > 0 ? [] : links.map((_, port) => ({ port, message: [0] })),
    flags: self.size > 0 ? 1 << own : 0,
  }
  for (const { port, message } of posts) {
    if (message.length !== 1 || message[0] !== 0) throw new Misconduct(port, 'opened with an unknown message')
  }
  const wanted = self.size > 0 ? Math.max(0, self.replicas - Math.floor(self.parked / self.size)) : 0
  const possible = Array.from({ length: weightClass(census.largestSize, census) + 1 }, (_, i) => i)
  return {
    copies: Math.min(wanted, links.length - posts.length),
    weightClass: own,
    classes: possible.filter((i) => flags & (1 << i)),
  }
}

interface Capacities {
  readonly client: number
  readonly server: number
  /** The most copies that a client stands for, and so the most on one edge. The same on every node. */
  readonly copiesOfClient: number
  /** Whether this client may put more on the edge at a port. All edges by default. */
  readonly usable?: (port: number) => boolean
  /** Set on every node if `server` is the same on all. Paths of 2⌈log n⌉ + 1 are then as long as need be. */
  readonly even?: boolean
}

/**
 * Lemmas 4.1 and A.4: grows `x` until it has no augmenting path of length 4⌈log n⌉ + 1 or less.
 * Release 1 knows only Dinic's phases, so a run in which it takes part uses those.
 */
export function removeShortPaths(
  view: Pick<View, 'census' | 'random'> & { readonly self: Pick<Machine, 'offer'> },
  x: Matching,
  { client, server, copiesOfClient, usable, even }: Capacities,
): Rounds<void> {
  const { nodes, edition } = view.census
  // Each node is a server and some copies of a client.
  const vertices = nodes * (1 + copiesOfClient)
  const terms = {
    demand: client,
    capacity: view.self.offer > 0 ? server : 0,
    usable,
    edgeCapacity: copiesOfClient,
    longest: even && edition > 1 ? evenPathLength(nodes) : shortPathLength(vertices),
    vertices,
  }
  return edition > 1 ? augmentInWaves(x, terms, view.random) : augmentInPhases(view, x, terms)
}

function* augmentInPhases(
  view: Pick<View, 'census' | 'random'>,
  x: Matching,
  { demand, capacity, usable, edgeCapacity, longest }: Terms,
): Rounds<void> {
  yield* augment(view, x, {
    demand,
    edgeCapacity: (port) => ((usable?.(port) ?? true) ? edgeCapacity : 0),
    capacity,
    maxLength: longest,
  })
  const greedy = x.held.findIndex((amount) => amount > edgeCapacity)
  if (greedy >= 0) throw new Misconduct(greedy, 'took more room than one backup needs')
}
