import { listed } from '../../base/text.js'
import type { Remedy } from '../../control/api.js'
import type { NeighbourState } from '../policy/state.js'

/** For those of these machines that are running, and that only other members reach. Starting them would not help. */
export function outOfReach(
  machines: readonly NeighbourState[],
): { text: string; remedies: Remedy[] } | undefined {
  const cutOff = machines.filter(({ seenBy }) => seenBy)
  if (cutOff.length === 0) return undefined
  const witnesses = [...new Set(cutOff.flatMap(({ seenBy = [] }) => seenBy))]
  const names = listed(cutOff.map(({ name }) => name))
  return {
    text: `${names} ${cutOff.length === 1 ? 'is' : 'are'} online for ${listed(witnesses)}, but cannot reach this machine or be reached from it. Open kith's TCP port in the firewall at either end, or between two sites forward a port to one of them and set \`announce\` there. \`kith doctor\` says more.`,
    remedies: cutOff.map(({ name }) => ({ action: 'open-port', machine: name })),
  }
}
