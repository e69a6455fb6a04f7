import { hasOffers } from '../loads.js'
import type { Network } from '../network.js'
import type { Drawn } from './scale.js'
import { formatAmount, formatFill } from './wording.js'

const MAX_HOLDERS = 12
const MAX_OWNERS = 6

/** A header, then the fullest holders and whose backups they hold. Users' ids are in these as they were given. */
export function holderRows(network: Network, { result, loads, values }: Drawn): string[][] {
  const { nodes } = network
  const fullest = [...nodes.keys()]
    .filter((node) => nodes[node].capacity > 0)
    .sort((a, b) => values[b] - values[a])
    .slice(0, MAX_HOLDERS)
  const rows = fullest.map((holder) => {
    const { id, capacity } = nodes[holder]
    const owners = network.neighbours[holder]
      .map((owner) => nodes[owner])
      .filter((owner) => owner.size > 0 && Object.hasOwn(result.placement[owner.id], id))
    const named = owners.slice(0, MAX_OWNERS).map((owner) => owner.id)
    const more = owners.length > MAX_OWNERS ? ` and ${formatAmount(owners.length - MAX_OWNERS)} more` : ''
    const offer = hasOffers(network) ? [formatAmount(capacity), formatFill(values[holder])] : []
    return [id, formatAmount(loads[holder]), ...offer, named.join(', ') + more]
  })
  return [['Holder', 'Load', ...(hasOffers(network) ? ['Offer', 'Fill'] : []), 'Holds backups of'], ...rows]
}
