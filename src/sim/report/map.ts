import { sum } from '../loads.js'
import type { Network } from '../network.js'
import type { Point } from './embedding.js'
import { html, type Markup } from './markup.js'
import { positionsIn } from './positions.js'
import type { Drawn, Scale } from './scale.js'
import { formatAmount } from './wording.js'

export const MAX_DRAWN_NODES = 20_000
export const MAX_DRAWN_LINKS = 40_000
const MAX_LABELLED_NODES = 40
/** Up to here a node is an element of its own, with its figures under the pointer. */
const MAX_TITLED_NODES = 1000
const MAX_LABEL_LENGTH = 16
const IDLE = '#cfd5dc'
const [WIDTH, HEIGHT, MARGIN] = [900, 600, 24]

/** Draws one network many times, coloured by different results. */
export class NetworkMap {
  private readonly network: Network
  private readonly scale: Scale
  private readonly points: Point[]
  private readonly radius: number

  constructor(network: Network, scale: Scale) {
    const box = { x: MARGIN, y: MARGIN, width: WIDTH - 2 * MARGIN, height: HEIGHT - 2 * MARGIN }
    const count = network.nodes.length
    this.network = network
    this.scale = scale
    this.points = positionsIn(box, network)
    this.radius = Math.min(
      22,
      Math.sqrt((box.width * box.height) / count) * (count > MAX_TITLED_NODES ? 0.36 : 0.15),
    )
  }

  /** The links, which the page holds once and every drawing uses. */
  links(): Markup {
    const { points, network } = this
    const count = sum(network.neighbours.map(({ length }) => length)) / 2
    const lines = (count > MAX_DRAWN_LINKS ? [] : network.neighbours).flatMap((others, a) =>
      others.filter((b) => a < b).map((b) => [points[a], points[b]]),
    )
    const ink = sum(lines.map(([a, b]) => Math.hypot(a.x - b.x, a.y - b.y)))
    // Thinner as they grow longer, so that links never cover more than a little of the drawing.
    const width = Math.min(1.5, (0.15 * WIDTH * HEIGHT) / ink).toPrecision(2)
    const path = lines.map(([a, b]) => html`M${a.x} ${a.y} ${b.x} ${b.y}`)
    return html`<svg class="shared" aria-hidden="true"><defs><path id="links" stroke-width="${width}" d="${path}"/></defs></svg>`
  }

  draw(drawn: Drawn): Markup {
    const { nodes } = this.network
    const label = `The network, each node coloured by its ${this.scale.measure} under ${drawn.result.algorithm}`
    const dots = nodes.length > MAX_TITLED_NODES ? this.dotsByBand(drawn) : this.titledDots(drawn)
    const labels = nodes.length <= MAX_LABELLED_NODES && nodes.map(({ id }, node) => this.label(id, node))
    return html`<svg class="map" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="${label}"><use href="#links"/>${dots}${labels}</svg>`
  }

  private colourOf({ values }: Drawn, node: number): string {
    const { scale, network } = this
    return network.nodes[node].capacity > 0 ? scale.colourOf(scale.bandOf(values[node])) : IDLE
  }

  private titledDots(drawn: Drawn): Markup[] {
    return this.network.nodes.map(({ id, size, capacity }, node) => {
      const { x, y } = this.points[node]
      const offer = capacity < Infinity ? ` of ${formatAmount(capacity)}` : ''
      const title = `${id}: holds ${formatAmount(drawn.loads[node])}${offer}, owns ${formatAmount(size)}`
      return html`<circle cx="${x}" cy="${y}" r="${this.radius}" style="fill:${this.colourOf(drawn, node)}"><title>${title}</title></circle>`
    })
  }

  /** Fuller nodes are larger and lie on top, or a few would be lost among thousands. */
  private dotsByBand({ values }: Drawn): Markup[] {
    const { scale, network } = this
    const bands = Array.from({ length: scale.bands }, (): Markup[] => [])
    const idle: Markup[] = []
    for (const [node, { x, y }] of this.points.entries()) {
      const dots = network.nodes[node].capacity > 0 ? bands[scale.bandOf(values[node])] : idle
      dots.push(html`M${x} ${y}h0`)
    }
    const path = (dots: Markup[], colour: string, growth: number): Markup =>
      html`<path class="dots" style="stroke:${colour}" stroke-width="${2 * this.radius * growth}" d="${dots}"/>`
    // Only where such nodes are few: in an even placement nearly all are the fullest.
    const growthOf = (band: number): number =>
      bands[band].length * 50 < values.length ? 1 + (1.5 * band) / scale.bands : 1
    return [
      path(idle, IDLE, 1),
      ...bands.map((dots, band) => path(dots, scale.colourOf(band), growthOf(band))),
    ]
  }

  private label(id: string, node: number): Markup {
    const letters = [...id]
    const text =
      letters.length > MAX_LABEL_LENGTH ? `${letters.slice(0, MAX_LABEL_LENGTH - 1).join('')}…` : id
    const { x, y } = this.points[node]
    return html`<text x="${x}" y="${y + this.radius + 19}">${text}</text>`
  }
}
