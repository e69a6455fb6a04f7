import { introduce, removeShortPaths } from './client.js'
import { emptyMatching, total } from './matching/augment.js'
import { sideBySide } from './matching/side-by-side.js'
import type { Decision, Rounds, View } from './program.js'
import { doublings } from './structural-lemma.js'

/**
 * Algorithm 1 with the appendix's replication factor (Theorems 1, 2 and 6), on every weight class side by
 * side (Theorems 3 and 7). An edge belongs to its client's class alone, so messages stay O(log n) bits.
 */
export function* congest(view: View): Rounds<Decision> {
  const { copies, weightClass, classes } = yield* introduce(view)
  // x_B starts from x_{B/2}, which is one way to find a matching with no short augmenting path.
  const x = new Map(classes.map((i) => [i, emptyMatching(view)]))
  let chosen = view.links.map(() => 0)
  for (const B of doublings(view.census.nodes)) {
    yield* sideBySide(
      Array.from(x, ([i, matching]) =>
        removeShortPaths(view, matching, {
          client: i === weightClass ? copies : 0,
          server: 2 * B,
          copiesOfClient: 1,
          even: true,
        }),
      ),
    )
    // A client keeps the first x_B that matches it r times, and ignores those before.
    if (total(chosen) < copies) chosen = x.get(weightClass)?.shares.slice() ?? chosen
    // A class is done once all its clients have chosen.
    const { flags } = yield { posts: [], flags: total(chosen) < copies ? 1 << weightClass : 0 }
    for (const i of x.keys()) if (!(flags & (1 << i))) x.delete(i)
    if (x.size === 0) break
  }
  return { shares: chosen.map((matched) => matched * view.self.size) }
}
