import { KithError } from '../base/errors.js'
import { counted } from '../base/text.js'

const MAX_NODES = 1_000_000
const MAX_LINKS = 5_000_000
export const MAX_FILE_BYTES = 200_000_000

/** Refuses a network before it can exhaust memory. `source` names the file or generator. */
export function checkScale(source: string, nodes: number, links: number): void {
  if (nodes <= MAX_NODES && links <= MAX_LINKS) return
  const limit = nodes > MAX_NODES ? counted(MAX_NODES, 'node') : counted(MAX_LINKS, 'link')
  throw new KithError(
    'network-too-large',
    `${source}: the simulator takes at most ${limit}. Use a smaller network.`,
  )
}

const MAX_FIXED_NODES = 1024
const MAX_FIXED_LINKS = 5000

/** On the fixed schedule an owner that cannot be matched yet asks its neighbours again in thousands of waves. */
export function checkFixedScheduleScale(nodes: number, links: number): void {
  if (nodes <= MAX_FIXED_NODES && links <= MAX_FIXED_LINKS) return
  const limit = `${counted(MAX_FIXED_NODES, 'node')} and ${counted(MAX_FIXED_LINKS, 'link')}`
  throw new KithError(
    'network-too-large',
    `The fixed schedule takes at most ${limit}. Use a smaller network.`,
  )
}
