import { total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import { fillAt, HIGHEST_FILL, LOWEST_FILL, rungOf, TOP_RUNG } from './ladder.js'
import type { Backups, Disk, Scene } from './scene.js'
import { heard, highest, postsOf } from './talk.js'

/** Each takes two rounds, and on a LAN brings the fills about as much closer as three stages of bisection do. */
const CORRECTIONS = 2

/**
 * Two fills between which all levels lie. In any placement of split backups, the fullest holder is at or above the
 * highest level, and the emptiest at or below the lowest. So owners make a good one quickly: each divides its demand
 * in proportion to the offers, and then shifts towards the holders that this has left emptier.
 */
export function* bracket(
  scene: Scene,
  backups: Backups,
  demand: number,
  disk: Disk,
): Rounds<[low: number, high: number]> {
  const { most, usable, sizes, sites } = backups
  const weights = scene.disks.map(({ offer }, port) => (usable[port] ? offer : 0))
  let [load, fill] = [0, 0]
  for (let correction = 0; ; correction++) {
    const shares = yield { posts: postsOf(divided(demand, weights, most)) }
    load = total(heard(shares, 1, (port) => sizes[port] > 0).map(({ message }) => message[0]))
    fill = (disk.fixed + load) / disk.offer
    if (correction === CORRECTIONS) break
    const fills = yield { posts: postsOf(sizes.map((size) => size && 1 + rungOf(fill))) }
    for (const { port, message } of heard(fills, 1, (port) => usable[port]))
      weights[port] /= fillAt(message[0])
  }
  // Shares that pass a limit, or that may crowd a site, are no placement, and prove nothing.
  const isVoid = load > disk.room || sites !== undefined
  const top = yield* highest(isVoid ? TOP_RUNG : load && rungOf(fill) + 1)
  if (top >= TOP_RUNG || top === 0) return [LOWEST_FILL, HIGHEST_FILL]
  const depth = yield* highest(total(sizes) > 0 ? TOP_RUNG - rungOf(fill) : 0)
  return [fillAt(Math.max(0, Math.min(top - 1, TOP_RUNG - depth))), fillAt(top)]
}

/** The demand in proportion to the weights, in whole units, and no share above its `most`. */
function divided(demand: number, weights: readonly number[], most: readonly number[]): number[] {
  const shares = weights.map(() => 0)
  const ports = [...weights.keys()].filter((port) => weights[port] > 0)
  // Those that reach their limit soonest come first, so that the others share what those cannot take.
  ports.sort((a, b) => most[a] / weights[a] - most[b] / weights[b])
  const later = ports.map(() => 0)
  for (let at = ports.length - 1; at >= 0; at--) later[at] = weights[ports[at]] + (later[at + 1] ?? 0)
  let left = demand
  for (const [at, port] of ports.entries()) {
    shares[port] = Math.min(most[port], Math.ceil(left * (weights[port] / later[at])))
    left -= shares[port]
  }
  return shares
}
