import { counted } from '../base/text.js'
import { mostOnSite } from '../protocol/sites.js'
import type { Network, Placement } from './network.js'

/** What a reader of the result should know where the input names sites or uptimes. */
export function siteNotes({ nodes }: Network, placement: Placement, copies: readonly number[]): string[] {
  const [sites, uptimes] = [
    new Set(nodes.map(({ site = '' }) => site)),
    new Set(nodes.map(({ uptime = 1 }) => uptime)),
  ]
  const exposed = nodes.filter(({ size, site: home = '' }, owner) => {
    const sums = new Map<string, number>()
    for (const [holder, share] of placement[owner]) {
      const { site = '' } = nodes[holder]
      sums.set(site, (sums.get(site) ?? 0) + share)
    }
    return [...sums].some(([site, sum]) => sum > mostOnSite(site === home, copies[owner]) * size)
  })
  const notes: string[] = []
  if (sites.size > 1 && exposed.length > 0)
    notes.push(
      `The loss of one site would leave ${counted(exposed.length, 'backup')} without a full copy, such as that of ${exposed[0].id}.`,
    )
  if (sites.size > 1 || uptimes.size > 1)
    notes.push('The lower bounds know nothing of sites and uptimes, so level may stay above them by choice.')
  return notes
}
