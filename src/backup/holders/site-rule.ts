import type { Neighbourhood } from '../holder.js'

/** Shares are rounded, so the parts that make one copy may add up to a little less. */
const NEARLY_ONE_COPY = 0.99

/** Where a machine stands. Those that name no site share the empty one. */
export type SiteOf = (id: string) => string

export function sitesOf(neighbourhood: Neighbourhood): SiteOf {
  const sites = new Map<string, string>()
  for (const { id, site } of neighbourhood.neighbours()) if (site) sites.set(id, site)
  return (id) => sites.get(id) ?? ''
}

/** The sites whose loss a backup is to survive. */
export interface SiteRule {
  readonly siteOf: SiteOf
  guards(site: string): boolean
  /** Whether a blob on these holders survives the loss of any one of those sites. */
  isKeptBy(holderIds: readonly string[]): boolean
}

/**
 * The most that can be promised when each holder has this part of one copy: to survive the loss of any site, or else
 * that of the owner's. Undefined when neither can be, as in a circle that names no site.
 */
export function siteRuleFor(
  { ownSite, siteOf }: { ownSite: string; siteOf: SiteOf },
  replicas: number,
  parts: ReadonlyMap<string, number>,
): SiteRule | undefined {
  const bySite = new Map<string, number>()
  for (const [id, part] of parts) bySite.set(siteOf(id), (bySite.get(siteOf(id)) ?? 0) + Math.min(1, part))
  const total = [...bySite.values()].reduce((sum, part) => sum + part, 0)
  const hasCopyOutside = (site: string): boolean => total - (bySite.get(site) ?? 0) >= NEARLY_ONE_COPY
  if (!hasCopyOutside(ownSite)) return undefined
  const guardsAll = replicas > 1 && [...bySite.keys()].every(hasCopyOutside)
  const guards = (site: string): boolean => guardsAll || site === ownSite
  function isKeptBy(holderIds: readonly string[]): boolean {
    if (holderIds.length === 0) return false
    const site = siteOf(holderIds[0])
    return !guards(site) || holderIds.some((id) => siteOf(id) !== site)
  }
  return { siteOf, guards, isKeptBy }
}

/**
 * The first `count` candidates, to join the holders that are `settled`. If those would break the rule, the last gives
 * way to the first later one that keeps it.
 */
export function chooseHolders(
  rule: SiteRule | undefined,
  candidates: readonly string[],
  count: number,
  settled: readonly string[] = [],
): string[] {
  const first = candidates.slice(0, Math.max(0, count))
  if (!rule || first.length === 0 || rule.isKeptBy([...settled, ...first])) return first
  const others = first.slice(0, -1)
  const better = candidates.slice(count).find((id) => rule.isKeptBy([...settled, ...others, id]))
  return better === undefined ? first : [...others, better]
}
