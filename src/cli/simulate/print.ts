import type { SimulationResult } from '../../public/simulation.js'
import type { Comparison } from '../../sim/evaluate.js'
import type { Network } from '../../sim/network.js'
import { holderRows } from '../../sim/report/holders.js'
import { drawnOf } from '../../sim/report/scale.js'
import {
  comparisonRemarks,
  comparisonRows,
  figuresOf,
  findingsOf,
  headline,
} from '../../sim/report/wording.js'
import type { Line } from '../output.js'
import { table } from '../table.js'

export function resultLines(name: string, network: Network, result: SimulationResult): Line[] {
  const figures = figuresOf(result)
  const width = Math.max(...figures.map(([, value]) => value.length))
  const [header, ...rows] = holderRows(network, drawnOf(network, result))
  const columns = header.map((heading, at) =>
    at === 0 || at === header.length - 1 ? heading : { right: heading },
  )
  return [
    { text: `${result.algorithm} on ${name}: ${headline(result)}`, style: 'bold' },
    ...result.notes.map((note) => `Note: ${note}`),
    '',
    ...figures.map(([label, value]) => label.padEnd(13) + value.padStart(width)),
    ...(rows.length > 0 ? ['', ...table(columns, rows)] : []),
    ...findingLines(result, ''),
  ]
}

export function comparisonLines(name: string, comparison: Comparison): Line[] {
  const [first] = comparison.results
  const [header, ...rows] = comparisonRows(comparison.results)
  const remarks = comparisonRemarks(comparison)
  return [
    { text: `${name}: ${headline(first)}`, style: 'bold' },
    '',
    ...table(
      header.map((heading, at) => (at === 0 ? heading : { right: heading })),
      rows,
    ),
    ...(remarks.length > 0 ? ['', ...remarks] : []),
    ...findingLines(first, `${first.algorithm}: `),
  ]
}

function findingLines(result: SimulationResult, prefix: string): Line[] {
  return findingsOf(result).flatMap(({ summary, details }): Line[] => [
    '',
    { text: prefix + summary, style: 'warning' },
    ...details.map((detail) => `  ${detail}`),
  ])
}
