import { counted } from '../base/text.js'
import { formatSize } from '../base/units.js'
import type { PlaceResult } from '../control/api.js'
import type { Line } from './output.js'
import { table } from './table.js'

export function placementLines(result: PlaceResult): Line[] {
  const { algorithm, dryRun, rounds, messages, holders, copies, replicas, moves, fills } = result
  const shares = holders.map(({ name, bytes }) => `${name} (${formatSize(bytes)})`).join(', ')
  const cost = `${counted(rounds, 'round')} and ${counted(messages, 'message')}`
  const moveRows = moves.map(({ owner, to, bytes }) => [owner, to, formatSize(bytes)])
  const fillRows = fills.map(({ name, offered, before, after }) => [
    name,
    formatSize(offered),
    load(before, offered),
    load(after, offered),
  ])
  return [
    { text: `${dryRun ? 'Dry run of' : 'Placed by'} ${algorithm}, in ${cost}.`, style: 'bold' },
    shares
      ? `Room for ${copies} of ${counted(replicas, 'copy', 'copies')} of this backup: ${shares}.`
      : 'This backup has no holder.',
    ...holders.map(({ why }) => `  ${why}`),
    '',
    ...table(['Holder', { right: 'Offer' }, { right: 'Before' }, { right: 'After' }], fillRows),
    '',
    ...(moves.length > 0
      ? table(['Owner', 'To', { right: dryRun ? 'Would move' : 'Moves' }], moveRows)
      : ['Nothing has to move.']),
  ]
}

function load(bytes: number, offered: number): string {
  return offered > 0
    ? `${formatSize(bytes)} ${`${((100 * bytes) / offered).toFixed(1)}%`.padStart(6)}`
    : formatSize(bytes)
}
