import { counted } from '../../base/text.js'
import { largest } from '../loads.js'
import type { Network } from '../network.js'
import { html, type Markup } from './markup.js'
import type { Drawn, Scale } from './scale.js'

const [HEIGHT, SIDE, TOP, BOTTOM] = [170, 22, 36, 38]
const MAX_TICKS = 8

/** Holders by load or fill. The bars have the map's colours, and so are its legend too. */
export function histogram(
  { nodes }: Network,
  { result, values }: Drawn,
  scale: Scale,
  width: number,
): Markup {
  const counts = new Array<number>(scale.bands).fill(0)
  for (const [node, value] of values.entries()) if (nodes[node].capacity > 0) counts[scale.bandOf(value)]++
  const bandWidth = (width - 2 * SIDE) / scale.bands
  const floor = HEIGHT - BOTTOM
  const xOf = (value: number): number =>
    SIDE + (value / scale.step + (scale.isDiscrete ? 0.5 : 0)) * bandWidth
  const bars = counts.map((count, band) => {
    // The few fullest holders are the point, so a bar of one stays visible.
    const height = count === 0 ? 0 : Math.max(2, ((floor - TOP) * count) / largest(counts))
    const x = SIDE + band * bandWidth
    const text = count.toLocaleString('en-US', bandWidth < 44 ? { notation: 'compact' } : {})
    return html`<g style="fill:${scale.colourOf(band)}"><title>${counted(count, 'holder')}</title><rect x="${x + 1}" y="${floor - height}" width="${bandWidth - 2}" height="${height}"/><rect x="${x}" y="${floor + 3}" width="${bandWidth}" height="6"/></g>${count > 0 && html`<text x="${x + bandWidth / 2}" y="${floor - height - 4}">${text}</text>`}`
  })
  const every = [1, 2].find((gap) => scale.bands <= gap * MAX_TICKS) ?? 4
  const ticks = [...Array(scale.bands + Number(!scale.isDiscrete)).keys()]
    .filter((band) => band % every === 0)
    .map(
      (band) =>
        html`<text x="${xOf(band * scale.step)}" y="${floor + 23}">${scale.format(band * scale.step)}</text>`,
    )
  const bound = result.fillLowerBound ?? result.lowerBound
  // Where a band is one load, the line stands just above it, and not through its bar.
  const boundX = xOf(bound + (scale.isDiscrete ? 0.5 : 0))
  const [anchor, gap] = boundX > width / 2 ? ['end', -5] : ['start', 5]
  const label = `Holders by ${scale.measure} under ${result.algorithm}`
  return html`<svg class="histogram" viewBox="0 0 ${width} ${HEIGHT}" role="img" aria-label="${label}"><path class="bound" d="M${boundX} 2V${floor}"/>${bars}${ticks}
<text class="${anchor}" x="${boundX + gap}" y="12">lower bound ${scale.format(bound)}</text>
<text x="${width / 2}" y="${HEIGHT - 2}">holders by ${scale.measure}</text></svg>`
}
