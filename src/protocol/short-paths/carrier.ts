/** An amount on the edge at a port. */
export interface Lot {
  readonly port: number
  readonly amount: number
}

/** Room on its way back to the clients that want more. Where tokens meet, the one of highest rank goes on. */
export interface Offer extends Lot {
  readonly rank: number
}

/** An edge over which the count first came to a client or a server. */
export interface Parent {
  readonly port: number
  /** log₂ of the number of paths that arrive over it. */
  readonly logPaths: number
  /** How much more may be offered over it. */
  open: number
}

/**
 * The choices of one client or server in one wave: where room goes, and whose room is used.
 * `launch` and `passOn` lower the `open` of the parents that they choose, and name a port at most once.
 */
export interface Carrier {
  /** Offers a server's own room to its parents. */
  launch(room: number): Offer[]
  /** Offers to the parents what children have offered in one round. */
  passOn(offers: Offer[]): Offer[]
  /** What a client that wants more takes of one round's offers. */
  keep(offers: Offer[], want: number): Lot[]
  /** What is taken from the children when parents take this. The rest is a server's own room. */
  retrace(taken: readonly Lot[]): Lot[]
}

/** Numbers of paths outgrow every float, so these are relative to the largest, which counts as 1. */
export function weightsOf(parents: readonly Parent[]): { weights: number[]; logUnit: number } {
  let logUnit = 0
  for (const { logPaths } of parents) logUnit = Math.max(logUnit, logPaths)
  return { weights: parents.map(({ logPaths }) => 2 ** Math.max(-500, logPaths - logUnit)), logUnit }
}
