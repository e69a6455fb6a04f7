import type { SimulationResult } from '../../public/simulation.js'
import { hasOffers, largest, weightOf } from '../loads.js'
import type { Network } from '../network.js'
import { formatAmount, formatFill } from './wording.js'

/** A result with what is drawn of it, by node. */
export interface Drawn {
  readonly result: SimulationResult
  readonly loads: number[]
  /** Fills where offers are given, else loads. */
  readonly values: number[]
}

/** The bands that all drawings of a page share, for both colours and bars. */
export interface Scale {
  readonly measure: 'load' | 'fill'
  readonly bands: number
  readonly step: number
  /** Each band is one whole load, and no range. */
  readonly isDiscrete: boolean
  bandOf(value: number): number
  colourOf(band: number): string
  format(value: number): string
}

/** From pale yellow to deep purple, darker all the way, so that it reads without colour too. */
const RAMP = [
  [250, 228, 140],
  [248, 170, 85],
  [226, 90, 80],
  [155, 40, 115],
  [55, 15, 95],
]

export function drawnOf(network: Network, result: SimulationResult): Drawn {
  const byId = new Map<string, number>()
  for (const shares of Object.values(result.placement)) {
    for (const [id, share] of Object.entries(shares)) byId.set(id, (byId.get(id) ?? 0) + share)
  }
  const loads = network.nodes.map(({ id }) => byId.get(id) ?? 0)
  return { result, loads, values: loads.map((load, node) => load / weightOf(network.nodes[node])) }
}

export function scaleOf(network: Network, drawn: readonly Drawn[]): Scale {
  // The drawings of a comparison are narrow.
  const maxBands = drawn.length > 1 ? 12 : 20
  const isFill = hasOffers(network)
  const most = largest(drawn.map(({ values }) => largest(values))) || 1
  const isDiscrete = !isFill && most < maxBands
  const power = 10 ** Math.floor(Math.log10(most / maxBands))
  const round =
    [1, 2, 2.5, 5].map((digit) => digit * power).find((step) => step * maxBands >= most) ?? 10 * power
  const step = isDiscrete ? 1 : round
  const bands = isDiscrete ? most + 1 : Math.ceil(most / step)
  return {
    measure: isFill ? 'fill' : 'load',
    bands,
    step,
    isDiscrete,
    bandOf: (value) => (isDiscrete ? value : Math.max(0, Math.ceil(value / step) - 1)),
    colourOf: (band) => colourAt(band / Math.max(1, bands - 1)),
    format: isFill ? formatFill : formatShort,
  }
}

function formatShort(amount: number): string {
  return amount < 10_000
    ? formatAmount(amount)
    : amount.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 })
}

function colourAt(fraction: number): string {
  const at = fraction * (RAMP.length - 1)
  const [from, to] = [RAMP[Math.floor(at)], RAMP[Math.ceil(at)]]
  return `rgb(${from.map((value, channel) => Math.round(value + (to[channel] - value) * (at % 1)))})`
}
