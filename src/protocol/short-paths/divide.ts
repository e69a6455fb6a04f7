import { total } from '../matching/augment.js'
import type { Random } from '../random.js'

/**
 * Divides an amount in proportion to positive weights, into whole parts within their limits. What a limit cuts off
 * goes to the others, so the parts add up to the amount or to all limits. Each is rounded up or down at random.
 */
export function divide(
  amount: number,
  weights: readonly number[],
  limits: readonly number[],
  random: Random,
): number[] {
  if (total(limits) <= amount) return [...limits]
  // Those that reach their limit first come first.
  const order = [...limits.keys()].sort((a, b) => limits[a] / weights[a] - limits[b] / weights[b])
  // Summed from the end, because taking a large weight off a sum would lose the small ones.
  const weightFrom = new Array<number>(order.length + 1).fill(0)
  for (let at = order.length - 1; at >= 0; at--) weightFrom[at] = weightFrom[at + 1] + weights[order[at]]
  const parts = limits.map(() => 0)
  let [left, exactLeft, carry] = [amount, amount, random()]
  for (const [at, index] of order.entries()) {
    const exact = Math.min(limits[index], exactLeft * (weights[index] / weightFrom[at]))
    exactLeft -= exact
    carry += exact
    parts[index] = Math.min(Math.floor(carry), limits[index], left)
    carry -= parts[index]
    left -= parts[index]
  }
  // Floating point can leave a unit over.
  for (let at = order.length - 1; left > 0; at--) {
    const more = Math.min(left, limits[order[at]] - parts[order[at]])
    parts[order[at]] += more
    left -= more
  }
  return parts
}
