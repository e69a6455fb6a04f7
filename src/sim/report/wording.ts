import { counted } from '../../base/text.js'
import type { ShortOwner, SimulationResult } from '../../public/simulation.js'
import type { Comparison } from '../evaluate.js'
import { sum } from '../loads.js'

/** So many names a finding lists; the JSON has all. */
const MAX_NAMED = 10

export function formatAmount(amount: number): string {
  return amount.toLocaleString('en-US', { maximumFractionDigits: amount < 100 ? 2 : 0 })
}

export function formatFill(fill: number): string {
  return `${(100 * fill).toLocaleString('en-US', { maximumSignificantDigits: 3 })}%`
}

export function headline({ nodes, links, replicas, seed }: SimulationResult): string {
  return `${counted(nodes, 'node')}, ${counted(links, 'link')}, ${counted(replicas, 'replica')}, seed ${seed}`
}

type Figure = readonly [name: string, read: (result: SimulationResult) => string | undefined]

function optional(value: number | undefined, format: (value: number) => string): string | undefined {
  return value === undefined ? undefined : format(value)
}

/** A central algorithm has no rounds, which is not the same as needing none. */
function cost(value: number): string {
  return value === 0 ? '-' : formatAmount(value)
}

const FIGURES: readonly Figure[] = [
  ['Max load', ({ maxLoad }) => formatAmount(maxLoad)],
  ['Max fill', ({ maxFill }) => optional(maxFill, formatFill)],
  ['Lower bound', (result) => optional(result.fillLowerBound, formatFill) ?? formatAmount(result.lowerBound)],
  ['Ratio', ({ ratio }) => ratio.toFixed(3)],
  ['2-norm', ({ norm2 }) => formatAmount(norm2)],
  ['Short', ({ short }) => formatAmount(short.length)],
  ['Moved', ({ moved }) => optional(moved, formatAmount)],
  ['Rounds', ({ algorithm, rounds }) => (algorithm === 'selfish' ? formatAmount(rounds) : cost(rounds))],
  ['Messages', ({ messages }) => cost(messages)],
  ['Bits', ({ bits }) => cost(bits)],
]

/** The figures that apply to a result, by name. */
export function figuresOf(result: SimulationResult): [name: string, value: string][] {
  return FIGURES.flatMap(([name, read]): [string, string][] => {
    const value = read(result)
    return value === undefined ? [] : [[name, value]]
  })
}

/** A header and one row an algorithm. */
export function comparisonRows(results: readonly SimulationResult[]): string[][] {
  const rows = results.map((result) => [result.algorithm, ...figuresOf(result).map(([, value]) => value)])
  return [['Algorithm', ...figuresOf(results[0]).map(([name]) => name)], ...rows]
}

/** What a comparison's table does not show. Users' ids are in these as they were given. */
export function comparisonRemarks({ results, skipped }: Comparison): string[] {
  const missing = new Set(results.map(({ short }) => sum(short.map((owner) => owner.missing))))
  return [
    ...new Set(results.flatMap(({ notes }) => notes)),
    ...(missing.size > 1
      ? ['The algorithms placed different copies, and each ratio is for its own: read Short first.']
      : []),
    ...results
      .filter(({ overfull }) => overfull.length > 0)
      .map(
        ({ algorithm, overfull }) =>
          `${algorithm} knows no offers, and overfills ${counted(overfull.length, 'holder')}.`,
      ),
    ...skipped.map(({ reason }) => `Left out: ${reason}`),
  ]
}

export interface Finding {
  readonly summary: string
  readonly details: string[]
}

const ADVICE: Record<ShortOwner['cause'] | 'whole', string> = {
  whole: 'no room was found for whole backups, but split ones would fit. Use --split',
  size: 'a whole copy is larger than any other neighbour offers. Raise their offers',
  space: 'the neighbours have no room left. Raise their offers',
  neighbours: 'too few neighbours offer space. Add links or offers, or ask for fewer replicas',
}

/** Who is short and by how much, and who is over its offer. Users' ids are in these as they were given. */
export function findingsOf({ algorithm, replicas, short, overfull }: SimulationResult): Finding[] {
  const findings = Object.entries(ADVICE).map(([kind, advice]) => {
    const owners = short
      .filter((owner) => (owner.splitFits ? 'whole' : owner.cause) === kind)
      .sort((a, b) => a.copies - b.copies)
    const missing = formatAmount(sum(owners.map((owner) => owner.missing)))
    return {
      summary: `${counted(owners.length, 'owner')} short, by ${missing} in all: ${advice}.`,
      details: owners.map(
        (owner) =>
          `${owner.id}: ${owner.copies} of ${counted(replicas, 'copy', 'copies')}, short by ${formatAmount(owner.missing)}`,
      ),
    }
  })
  findings.push({
    summary: `${counted(overfull.length, 'holder')} over the offer: ${algorithm} knows no offers. Use level.`,
    details: overfull.map(
      ({ id, load, capacity }) => `${id}: ${formatAmount(load)} of ${formatAmount(capacity)}`,
    ),
  })
  return findings
    .filter(({ details }) => details.length > 0)
    .map(({ summary, details }) => ({ summary, details: abridged(details) }))
}

function abridged(lines: string[]): string[] {
  if (lines.length <= MAX_NAMED + 1) return lines
  return [
    ...lines.slice(0, MAX_NAMED),
    `and ${formatAmount(lines.length - MAX_NAMED)} more, which --json lists`,
  ]
}
