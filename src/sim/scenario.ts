import { KithError } from '../base/errors.js'
import { counted, printable } from '../base/text.js'
import type { AlgorithmName, SimulationOptions } from '../public/simulation.js'
import { ALGORITHM_NAMES, ALGORITHMS } from './algorithms.js'
import { generate } from './generate/generate.js'
import { sum } from './loads.js'
import type { Network, Placement, Problem } from './network.js'
import type { Reading } from './read/builder.js'

/** A problem that has been checked, with what the user should know about it. */
export interface Scenario extends Problem {
  readonly algorithm: AlgorithmName
  /** Where `selfish` starts on a hard family. */
  readonly start?: Placement
  readonly notes: readonly string[]
}

const MAX_REPLICAS = 100

/** `source` is a network that was read, or names a generator. */
export function scenarioOf(source: Reading | string, options: SimulationOptions): Scenario {
  checkOptions(options)
  const { algorithm = options.fixedSchedule ? 'congest' : 'level', seed = 1 } = options
  const given: Reading & { start?: Placement } =
    typeof source === 'string' ? { ...generate(source, seed), notes: [] } : source
  const replicas = options.replicas ?? (ALGORITHMS[algorithm].oneReplica || given.start ? 1 : 2)
  const nodes = options.split
    ? given.network.nodes.map((node) => ({ ...node, split: true }))
    : given.network.nodes
  if (!Number.isSafeInteger(sum(nodes.map(({ size }) => size)) * replicas)) {
    throw new KithError(
      'network-too-large',
      'All copies together exceed 9e15. Give the sizes in a larger unit.',
    )
  }
  const network = { ...given.network, nodes }
  const notes = [...given.notes]
  const previous =
    options.previous === undefined ? undefined : presentPlacement(options.previous, network, notes)
  return { network, algorithm, replicas, seed, previous, start: given.start, notes }
}

function refuse(why: string): KithError {
  return new KithError('bad-option', printable(why))
}

function checkOptions({
  algorithm,
  replicas,
  split,
  seed,
  fixedSchedule,
  previous: _,
  ...unknown
}: SimulationOptions): void {
  const [stray] = Object.keys(unknown)
  if (stray)
    throw refuse(
      `There is no option "${stray}". Use algorithm, replicas, split, seed, fixedSchedule or previous.`,
    )
  if (algorithm !== undefined && !ALGORITHM_NAMES.includes(algorithm)) {
    throw refuse(`There is no algorithm "${algorithm}". Use one of ${ALGORITHM_NAMES.join(', ')}.`)
  }
  if (replicas !== undefined && !(Number.isInteger(replicas) && replicas >= 1 && replicas <= MAX_REPLICAS)) {
    throw refuse(`replicas must be a whole number from 1 to ${MAX_REPLICAS}.`)
  }
  if (seed !== undefined && !(Number.isSafeInteger(seed) && seed >= 0)) {
    throw refuse('seed must be a whole number, 0 or more.')
  }
  if (split !== undefined && typeof split !== 'boolean') throw refuse('split must be true or false.')
  if (fixedSchedule !== undefined && typeof fixedSchedule !== 'boolean')
    throw refuse('fixedSchedule must be true or false.')
  if (fixedSchedule && algorithm !== undefined && algorithm !== 'congest') {
    throw refuse(`Only congest has a fixed schedule, and ${algorithm} has none.`)
  }
}

function entriesOf(value: unknown): [string, unknown][] {
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return Object.entries(value)
  throw new KithError(
    'bad-previous',
    'The previous result has no placement such as {"a": {"b": 120}}. Save one with: kith simulate NETWORK --json',
  )
}

/** The network may have changed since: a share whose owner, holder or link is gone is left out. */
function presentPlacement(
  result: { placement: unknown } | null,
  network: Network,
  notes: string[],
): Placement {
  const indexes = new Map(network.nodes.map(({ id }, index) => [id, index]))
  const placement = network.nodes.map(() => new Map<number, number>())
  let gone = 0
  for (const [ownerId, shares] of entriesOf(result?.placement)) {
    const owner = indexes.get(ownerId) ?? -1
    const linked = new Set(network.neighbours[owner])
    for (const [holderId, share] of entriesOf(shares)) {
      if (typeof share !== 'number' || !Number.isSafeInteger(share) || share < 0) {
        const why = `In the previous result, the share of "${ownerId}" on "${holderId}" is no whole number.`
        throw new KithError('bad-previous', printable(why))
      }
      const holder = indexes.get(holderId) ?? -1
      if (!linked.has(holder)) gone++
      else if (share > 0) placement[owner].set(holder, share)
    }
  }
  if (gone > 0) notes.push(`${counted(gone, 'previous share')} left out: the owner, holder or link is gone.`)
  return placement
}
