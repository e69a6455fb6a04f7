import { KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { silently, sum, unitOf, usableHolders } from '../loads.js'
import type { Network, Outcome, Placement, Problem } from '../network.js'
import { admitCopies, balance } from './balance.js'
import { Flow } from './flow.js'

const MAX_INTEGER_PAIRS = 2000

/** Whole backups of unequal size make the problem NP-hard. */
function needsIntegerProgram(network: Network): boolean {
  const unit = unitOf(network)
  return network.nodes.some(({ size, split }) => !split && size > unit)
}

function requireSmall(network: Network): void {
  const pairs = sum(
    network.nodes.map(({ size }, owner) => (size > 0 ? usableHolders(network, owner).length : 0)),
  )
  if (pairs <= MAX_INTEGER_PAIRS) return
  throw new KithError(
    'not-applicable',
    `exact places whole backups of unequal size only up to ${counted(MAX_INTEGER_PAIRS, 'pair')} of owner ` +
      `and holder, and this network has ${pairs.toLocaleString('en-US')}. Use split backups, or go by the lower bound.`,
  )
}

/** The central optimum: in every norm for equal sizes and for split backups, else in the fullest holder. */
export async function exact(problem: Problem): Promise<Outcome> {
  const { network, replicas } = problem
  if (!needsIntegerProgram(network)) return silently(placeByFlow(network, replicas))
  requireSmall(network)
  const { solveWhole, tooClose } = await import('./integer.js')
  const { whole, copies, notes } = await solveWhole(problem)
  // The solver's split shares are fractions. A flow around the whole backups finds them in whole units.
  const splitOnly = {
    ...network,
    nodes: network.nodes.map((node) => (node.split ? node : { ...node, size: 0 })),
  }
  const flow = new Flow(splitOnly, 1)
  for (const shares of whole) for (const [holder, share] of shares) flow.load[holder] += share
  for (const [owner, { size }] of splitOnly.nodes.entries()) flow.want[owner] = size * copies[owner]
  if (!balance(flow, splitOnly, 1)) throw tooClose()
  const placement = network.nodes.map(({ split }, owner) => (split ? flow.sharesOf(owner, 1) : whole[owner]))
  return { ...silently(placement), notes }
}

function placeByFlow(network: Network, replicas: number): Placement {
  const unit = unitOf(network)
  const flow = new Flow(network, unit)
  admitCopies(flow, network, replicas, unit)
  balance(flow, network, unit)
  return network.nodes.map((_, owner) => flow.sharesOf(owner, unit))
}
