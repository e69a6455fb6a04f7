/** A holder, as water sees it: it stands at `floor` already, takes `weight` for each unit of level, and ends at `brim`. */
export interface Vessel {
  readonly floor: number
  readonly weight: number
  readonly brim: number
}

export function contentAt({ floor, weight, brim }: Vessel, level: number): number {
  return Math.max(floor, Math.min(brim, Math.floor(level * weight)))
}

/** Two levels with no whole unit's difference but for ties: the vessels hold less than `total` at one, and enough at the other. */
export function levelsAround(vessels: readonly Vessel[], total: number): [below: number, enough: number] {
  const lightest = vessels.reduce((least, { weight }) => Math.min(least, weight), Infinity)
  let [below, enough] = [0, (total + 1) / lightest]
  for (let middle = enough / 2; below < middle && middle < enough; middle = (below + enough) / 2) {
    let content = 0
    for (const vessel of vessels) content += contentAt(vessel, middle)
    if (content < total) below = middle
    else enough = middle
  }
  return [below, enough]
}

/** The most even way to hold `total` in whole units. Ties go to the earlier vessel. */
export function pour(vessels: readonly Vessel[], total: number): number[] {
  let rest = vessels.reduce((left, { floor }) => left - floor, total)
  if (rest === 0) return vessels.map(({ floor }) => floor)
  const [below, enough] = levelsAround(vessels, total)
  rest = vessels.reduce((left, vessel) => left - contentAt(vessel, below), total)
  return vessels.map((vessel) => {
    const extra = Math.min(rest, contentAt(vessel, enough) - contentAt(vessel, below))
    rest -= extra
    return contentAt(vessel, below) + extra
  })
}
