// What Algorithms 1 and 2 both need to pose a backup as a client of the paper's bipartite graph.
import { augment, type Matching } from './matching/augment.js'
import { Misconduct, type Rounds, type View } from './program.js'
import { shortPathLength } from './structural-lemma.js'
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
}

/** Lemmas 4.1 and A.4: grows `x` until it has no augmenting path of length 4⌈log n⌉ + 1 or less. */
export function* removeShortPaths(
  view: View,
  x: Matching,
  { client, server, copiesOfClient }: Capacities,
): Rounds<void> {
  yield* augment(view, x, {
    demand: client,
    edgeCapacity: () => copiesOfClient,
    capacity: view.self.offer > 0 ? server : 0,
    // Each node is a server and some copies of a client.
    maxLength: shortPathLength(view.census.nodes * (1 + copiesOfClient)),
  })
  const greedy = x.held.findIndex((amount) => amount > copiesOfClient)
  if (greedy >= 0) throw new Misconduct(greedy, 'took more room than one backup needs')
}
