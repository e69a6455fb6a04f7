import { Bits } from '../../base/bits.js'
import type { BlobRef } from '../../storage/blob.js'
import type { SiteOf } from '../holders/site-rule.js'
import type { Group, Needs } from './needs.js'

/** The holders whose copies of a blob count. */
export type Whereabouts = (blob: BlobRef) => readonly string[]

export interface Standing {
  /** How many holders, whichever they are, may be lost with the snapshot still restorable. −1 when it is not now. */
  readonly mayLose: number
  /** The holders that can each restore it alone. */
  readonly restorers: readonly string[]
  /** The smallest sets of holders whose loss would lose it. */
  readonly weakest: readonly (readonly string[])[]
  /** The sites whose holders can restore it between them, and those whose loss would lose it. */
  readonly sites: { readonly whole: readonly string[]; readonly vital: readonly string[] }
  /** Part of it is on no holder. A snapshot that is not restorable and not broken has yet to be read. */
  readonly isBroken: boolean
}

/**
 * The one place where copies are counted. A snapshot needs its own blob, and one pack of each of its groups. It needs
 * no index, since every pack carries its own table. So it survives any loss that leaves a holder of each of those.
 */
export function assess(
  needs: Pick<Needs, 'groups' | 'of'>,
  snapshotIds: readonly string[],
  whereabouts: Whereabouts,
  siteOf: SiteOf = () => '',
): Map<string, Standing> {
  // Groups are many, and the different sets of holders that they have are few.
  const bySet = new Map<string, { holders: readonly string[]; groups: Bits }>()
  for (const [number, group] of needs.groups.entries()) {
    const holders = holdersOfGroup(group, whereabouts)
    const key = holders.join()
    if (!bySet.has(key)) bySet.set(key, { holders, groups: new Bits() })
    bySet.get(key)?.groups.add(number)
  }

  const sitesOf = (holders: readonly string[]): string[] => [...new Set(holders.map(siteOf))]
  // The different sets of sites are fewer still.
  const bySites = new Map<string, { sites: readonly string[]; groups: Bits }>()
  for (const { holders, groups } of bySet.values()) {
    const sites = sitesOf(holders).sort()
    const key = JSON.stringify(sites)
    bySites.set(key, { sites, groups: Bits.union([groups, bySites.get(key)?.groups ?? groups]) })
  }

  function standingOf(id: string): Standing {
    const own = needs.of(id)
    const sets = [...bySet.values()].flatMap(({ holders, groups }) =>
      own?.groups.meets(groups) ? [holders] : [],
    )
    sets.push(whereabouts({ kind: 'snapshot', id }).toSorted())
    const fewest = Math.min(...sets.map((holders) => holders.length))
    if (fewest === 0 || !own?.isComplete)
      return {
        mayLose: -1,
        restorers: [],
        weakest: [],
        sites: { whole: [], vital: [] },
        isBroken: fewest === 0,
      }
    const siteSets = [...bySites.values()].flatMap(({ sites, groups }) =>
      own.groups.meets(groups) ? [sites] : [],
    )
    siteSets.push(sitesOf(sets[sets.length - 1]))
    return {
      mayLose: fewest - 1,
      restorers: sets[0].filter((holder) => sets.every((holders) => holders.includes(holder))),
      weakest: sets.filter((holders) => holders.length === fewest),
      sites: {
        whole: siteSets[0].filter((site) => siteSets.every((sites) => sites.includes(site))),
        vital: [...new Set(siteSets.filter(({ length }) => length === 1).flat())],
      },
      isBroken: false,
    }
  }

  return new Map(snapshotIds.map((id) => [id, standingOf(id)]))
}

/** One more than the number of holders that may be lost before this snapshot is. 0 when it cannot be restored. */
export function copiesOf(standings: ReadonlyMap<string, Standing>, snapshotId: string): number {
  return (standings.get(snapshotId)?.mayLose ?? -1) + 1
}

/** The copies of the snapshot that has the fewest. 0 with no snapshot. */
export function fewestCopies(standings: ReadonlyMap<string, Standing>): number {
  if (standings.size === 0) return 0
  return [...standings.values()].reduce((fewest, { mayLose }) => Math.min(fewest, mayLose + 1), Infinity)
}

/** The sites that can each restore every snapshot, and those whose loss would lose one that can be restored now. */
export function sitesOfAll(standings: ReadonlyMap<string, Standing>): Standing['sites'] {
  const all = [...standings.values()].map(({ sites }) => sites)
  return {
    whole: (all[0]?.whole ?? []).filter((site) => all.every(({ whole }) => whole.includes(site))).sort(),
    vital: [...new Set(all.flatMap(({ vital }) => vital))].sort(),
  }
}

/** The sites whose loss some snapshot survives `before`, and not `after`. */
export function newlyVital(
  before: ReadonlyMap<string, Standing>,
  after: ReadonlyMap<string, Standing>,
): string[] {
  const sites = [...after].flatMap(([id, { sites }]) =>
    sites.vital.filter((site) => !before.get(id)?.sites.vital.includes(site)),
  )
  return [...new Set(sites)]
}

export function holdersOfGroup(group: Group, whereabouts: Whereabouts): string[] {
  if (group.length === 1) return whereabouts({ kind: 'pack', id: group[0] }).toSorted()
  return [...new Set(group.flatMap((id) => whereabouts({ kind: 'pack', id })))].sort()
}

/**
 * The packs that make one copy: one of each group, and where there is a choice, one that is needed anyway or else
 * the one with the most copies. Of a group that no holder has, every pack is named, since any may come back.
 */
export function coverOf(groups: readonly Group[], whereabouts: Whereabouts): Set<string> {
  const copies = (id: string): number => whereabouts({ kind: 'pack', id }).length
  const cover = new Set(groups.filter((packs) => packs.length === 1).flat())
  for (const packs of groups) {
    if (packs.length === 1) continue
    const held = packs.filter((id) => copies(id) > 0)
    if (held.some((id) => cover.has(id))) continue
    held.sort((a, b) => copies(b) - copies(a) || (a < b ? -1 : 1))
    for (const id of held.length > 0 ? [held[0]] : packs) cover.add(id)
  }
  return cover
}
