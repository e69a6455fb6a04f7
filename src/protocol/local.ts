import { type Client, introduce, removeShortPaths } from './client.js'
import { assignNewCopies } from './client-expansion.js'
import { emptyMatching, total } from './matching/augment.js'
import { sideBySide } from './matching/side-by-side.js'
import { oneReplicaOnly } from './one-replica.js'
import { type Decision, Misconduct, type Rounds, type View } from './program.js'
import { doublings } from './structural-lemma.js'

/** Algorithm 2 (Theorem 4): a split assignment, rounded by one matching in each weight class. */
export function* local(view: View): Rounds<Decision> {
  // Every node refuses in the same round, so that whoever started the run learns why.
  const { flags } = yield { posts: [], flags: Number(view.self.size > 0 && view.self.replicas > 1) }
  if (flags !== 0) throw oneReplicaOnly('local')
  const client = yield* introduce(view)
  const split = yield* splitAssignment(view, client)
  const assigned = yield* roundByMatchings(view, client, split)
  // Claim 5.4 holds among honest nodes. One that lies about its load must not leave another with no holder.
  if (total(assigned) === 0 && total(split) > 0)
    assigned[split.indexOf(split.reduce((a, b) => Math.max(a, b)))] = 1
  return { shares: assigned.map((matched) => matched * view.self.size) }
}

/**
 * Line 1: Algorithm 1 on the client-expanded graph, with every B in parallel (Remark 4.3). Edges carry
 * amounts in place of the copies. Returns, by port, how many of this client's copies that server has.
 */
export function* splitAssignment(view: View, { copies, weightClass, classes }: Client): Rounds<number[]> {
  const maxWeight = 2 ** Math.max(0, ...classes)
  const x = new Map(doublings(view.census.nodes * maxWeight).map((B) => [B, emptyMatching(view)]))
  yield* sideBySide(
    Array.from(x, ([B, matching]) =>
      removeShortPaths(view, matching, {
        client: copies * 2 ** weightClass,
        server: 2 * B,
        copiesOfClient: maxWeight,
        even: true,
      }),
    ),
  )
  // The copies are alike, so a matching that has k of them is taken to have the first k.
  const split = view.links.map(() => 0)
  for (const { shares } of x.values()) assignNewCopies(split, shares, 0, total(shares) - total(split))
  return split
}

/** The loop of Algorithm 2, on all weight classes in parallel. Returns, by port, 1 for this client's server. */
export function* roundByMatchings(view: View, client: Client, split: readonly number[]): Rounds<number[]> {
  const loads = yield* loadsByClass(client, split)
  const x = new Map(client.classes.map((i) => [i, emptyMatching(view)]))
  yield* sideBySide(
    Array.from(x, ([i, matching]) => {
      // By Lemma 5.3 class i has an assignment within τ, so by Lemma 3.1 this matching is client-perfect.
      const load = loads.get(i) ?? 0
      const tau = load > 0 ? load + 2 ** i : 0
      return removeShortPaths(view, matching, {
        client: i === client.weightClass ? client.copies : 0,
        server: 2 * Math.ceil(tau / 2 ** i),
        copiesOfClient: 1,
      })
    }),
  )
  return (x.get(client.weightClass) ?? emptyMatching(view)).shares
}

/** One round, in which a server learns its load from each weight class in the split assignment. */
function* loadsByClass(
  { weightClass, classes }: Client,
  split: readonly number[],
): Rounds<Map<number, number>> {
  const { posts } = yield {
    posts: split.flatMap((amount, port) => (amount > 0 ? [{ port, message: [weightClass, amount] }] : [])),
  }
  const loads = new Map<number, number>()
  for (const { port, message } of posts) {
    const [i, amount] = message
    if (message.length !== 2 || !classes.includes(i) || amount > 2 ** i)
      throw new Misconduct(port, 'claimed a share that its weight does not allow')
    loads.set(i, (loads.get(i) ?? 0) + amount)
  }
  return loads
}
