type Amounts = Record<number, number>

/**
 * The last line of Algorithm 1 on the client-expanded graph, for one client and one B: adds to `split` the
 * `copies` that x_B is the first to match. The client's edges start at `firstEdge`.
 *
 * Any of its servers in x_B would do. These are the ones where x_B has more than `split` has so far.
 */
export function assignNewCopies(
  split: Amounts,
  xB: Readonly<Amounts>,
  firstEdge: number,
  copies: number,
): void {
  for (let edge = firstEdge, left = copies; left > 0; edge++) {
    const amount = Math.min(left, Math.max(0, xB[edge] - split[edge]))
    split[edge] += amount
    left -= amount
  }
}
