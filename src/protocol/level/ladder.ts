/** Every fill that safe integers can make lies between these. */
export const LOWEST_FILL = 2 ** -55
export const HIGHEST_FILL = 2 ** 55

const RUNGS_A_DOUBLING = 200

// Math.log and Math.pow may differ between machines in the last bit; doubling and dividing never do.
const DOUBLINGS = [LOWEST_FILL]
while (DOUBLINGS[DOUBLINGS.length - 1] < HIGHEST_FILL) DOUBLINGS.push(2 * DOUBLINGS[DOUBLINGS.length - 1])

export const TOP_RUNG = RUNGS_A_DOUBLING * (DOUBLINGS.length - 1)

/** A fill as a small integer, rounded down. Rungs are at most 0.5% apart, and a fill of 0 is rung 0. */
export function rungOf(fill: number): number {
  const doubling = DOUBLINGS.findLastIndex((power) => power <= fill)
  if (doubling < 0) return 0
  return Math.floor(RUNGS_A_DOUBLING * (doubling + Math.min(1, fill / DOUBLINGS[doubling] - 1)))
}

export function fillAt(rung: number): number {
  const doubling = Math.min(Math.floor(rung / RUNGS_A_DOUBLING), DOUBLINGS.length - 1)
  return DOUBLINGS[doubling] * (1 + (rung % RUNGS_A_DOUBLING) / RUNGS_A_DOUBLING)
}
