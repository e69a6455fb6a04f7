import type { Motive } from '../../protocol/program.js'

/** What there is to say about one holder of this machine's backup. */
export interface Choice {
  readonly name: string
  readonly site: string
  /** Undefined where the program, or release 1, did not say. */
  readonly motive: Motive | undefined
  readonly hadShare: boolean
  readonly isAway: boolean
}

const CAUSES: Record<Motive, string> = {
  kept: 'it had some of this backup already',
  site: 'a copy there outlives the loss of another site',
  only: 'no other neighbour had room',
  relief: 'another holder needed its room, and this one had some to spare',
  online: 'it is online more than other neighbours that had room',
  balance: 'that keeps the fullest holder lowest, in proportion to the offers',
}

export function whyChosen({ name, site, motive, hadShare, isAway }: Choice): string {
  const cause = motive ? CAUSES[motive] : 'the algorithm spreads the load, and gave no finer reason'
  const head = `${name}${motive === 'site' && site ? ` (${site})` : ''} was chosen because ${cause}`
  if (isAway) return `${head}; it is away, and keeps its place for now.`
  return hadShare && motive && motive !== 'kept' ? `${head}; it keeps its share.` : `${head}.`
}
