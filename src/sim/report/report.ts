import { counted } from '../../base/text.js'
import type { Comparison } from '../evaluate.js'
import type { Network } from '../network.js'
import { histogram } from './histogram.js'
import { holderRows } from './holders.js'
import { MAX_DRAWN_LINKS, MAX_DRAWN_NODES, NetworkMap } from './map.js'
import { html, type Markup } from './markup.js'
import { type Drawn, drawnOf, type Scale, scaleOf } from './scale.js'
import { STYLE } from './style.js'
import {
  comparisonRemarks,
  comparisonRows,
  figuresOf,
  findingsOf,
  formatAmount,
  headline,
} from './wording.js'

/** One page with no script, which loads nothing. With several results it compares them. */
export function renderReport(name: string, network: Network, comparison: Comparison): string {
  const { results } = comparison
  const drawn = results.map((result) => drawnOf(network, result))
  const isComparison = results.length > 1
  const title = isComparison ? `Placement algorithms on ${name}` : `${results[0].algorithm} on ${name}`
  const figures = figuresOf(results[0]).map(
    ([term, value]) => html`<div><dt>${term}</dt><dd>${value}</dd></div>`,
  )
  const findings = findingsOf(results[0]).map(
    ({ summary, details }) =>
      html`<div class="finding"><p>${isComparison && `${results[0].algorithm}: `}${summary}</p><ul>${details.map((line) => html`<li>${line}</li>`)}</ul></div>`,
  )
  const remarks = isComparison ? comparisonRemarks(comparison) : results[0].notes
  const holders = holderRows(network, drawn[0])
  return html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · kith</title>
<style>${STYLE}</style>
<main class="${isComparison && 'wide'}">
<h1>${title}</h1>
<p class="soft">${headline(results[0])}</p>
${isComparison ? table(comparisonRows(results)) : html`<dl>${figures}</dl>`}
<p class="soft">Ratio is the fullest holder over a lower bound that no placement can beat: 1.000 is optimal.</p>
${remarks.map((remark) => html`<p class="soft">${remark}</p>`)}
${findings}
${drawings(network, drawn, scaleOf(network, drawn))}
<h2>The fullest holders under ${results[0].algorithm}</h2>
<div class="lists">${table(holders)}</div>
</main>
</html>
`.text
}

function table([header, ...rows]: string[][]): Markup {
  return html`<div class="scroll"><table><tr>${header.map((cell) => html`<th scope="col">${cell}</th>`)}</tr>
${rows.map((row) => html`<tr>${row.map((cell) => html`<td>${cell}</td>`)}</tr>`)}</table></div>`
}

function drawings(network: Network, drawn: Drawn[], scale: Scale): Markup {
  const map = network.nodes.length <= MAX_DRAWN_NODES ? new NetworkMap(network, scale) : undefined
  const isComparison = drawn.length > 1
  const cards = drawn.map((one) => {
    const { algorithm, ratio, short } = one.result
    const facts = `ratio ${ratio.toFixed(3)}${short.length > 0 ? `, ${formatAmount(short.length)} short` : ''}`
    const caption = isComparison && html`<h3>${algorithm} <span class="soft">${facts}</span></h3>`
    return html`<figure>${caption}${map?.draw(one)}${histogram(network, one, scale, isComparison ? 400 : 760)}</figure>`
  })
  const key = [
    map
      ? `A darker node has a higher ${scale.measure}; the bars give the scale.`
      : `A network of more than ${counted(MAX_DRAWN_NODES, 'node')} is not drawn.`,
    scale.measure === 'fill' && ' Fill is load divided by offer.',
    map && network.nodes.some(({ capacity }) => capacity === 0) && ' A grey node offers nothing.',
    map && drawn[0].result.links > MAX_DRAWN_LINKS && ' There are too many links to draw.',
  ]
  return html`<h2>The network by ${scale.measure}</h2>
<p class="soft">${key}</p>
${map?.links()}<div class="${isComparison && 'cards'}">${cards}</div>`
}
