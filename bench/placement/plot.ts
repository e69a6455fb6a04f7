import { grouped } from './markdown.js'
import { type Growth, IN_ROUNDS, type Point } from './rounds.js'

const PANEL = { width: 400, height: 250, left: 66, right: 22, top: 30, bottom: 44 }
const LEGEND_HEIGHT = 36
const NODE_TICKS = [100, 1000, 10_000]
/** Okabe and Ito's colours, with a dash each, so that the lines differ without colour too. */
const STROKES = [
  ['#0072b2', 'none'],
  ['#009e73', '7 3'],
  ['#cc79a7', '2 3'],
  ['#d55e00', '9 3 2 3'],
]

type Scale = (value: number) => number

function logScale(least: number, most: number, from: number, to: number): Scale {
  return (value) => Math.round(from + ((to - from) * Math.log(value / least)) / Math.log(most / least))
}

function label(x: number, y: number, text: string, attributes = 'text-anchor="middle"'): string {
  return `<text x="${x}" y="${y}" ${attributes}>${text}</text>`
}

function line(points: number[][], series: number): string {
  const [colour, dash] = STROKES[series]
  return `<polyline points="${points.join(' ')}" fill="none" stroke="${colour}" stroke-width="2" stroke-dasharray="${dash}"/>`
}

function curve(points: Point[], series: number, x: Scale, y: Scale): string[] {
  const [colour] = STROKES[series]
  const moving = points.filter(({ runs }) => runs[series].rounds > 0)
  // No rounds at all has no place on a logarithmic axis.
  if (moving.length === 0) {
    const ratios = points.map(({ runs }) => runs[series].ratio.toFixed(0))
    const text = `${IN_ROUNDS[series]} never moves, at ${ratios[0]} to ${ratios.at(-1)} times the optimum`
    return [label(PANEL.left + 8, y(1) - 8, text, `fill="${colour}"`)]
  }
  const places = moving.map(({ nodes, runs }) => [x(nodes), y(runs[series].rounds)])
  return [
    line(places, series),
    ...places.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="3" fill="${colour}"/>`),
  ]
}

function panel(family: string, points: Point[], decades: number): string[] {
  const [left, right] = [PANEL.left, PANEL.width - PANEL.right]
  const [top, bottom] = [PANEL.top, PANEL.height - PANEL.bottom]
  const x = logScale(80, 35_000, left, right)
  const y = logScale(1, 10 ** decades, bottom, top)
  const roundTicks = Array.from({ length: decades + 1 }, (_, decade) => 10 ** decade)
  return [
    label(left, top - 10, family, 'font-weight="bold" font-size="14"'),
    ...roundTicks.flatMap((rounds) => [
      `<path d="M${left} ${y(rounds)}H${right}" stroke="#ddd"/>`,
      label(left - 6, y(rounds) + 4, grouped(rounds), 'text-anchor="end"'),
    ]),
    ...NODE_TICKS.flatMap((nodes) => [
      `<path d="M${x(nodes)} ${top}V${bottom}" stroke="#ddd"/>`,
      label(x(nodes), bottom + 16, grouped(nodes)),
    ]),
    label((left + right) / 2, bottom + 32, 'nodes'),
    label(-(top + bottom) / 2, 14, 'rounds', 'text-anchor="middle" transform="rotate(-90)"'),
    ...IN_ROUNDS.flatMap((_, series) => curve(points, series, x, y)),
  ]
}

/** Rounds against nodes, both logarithmic, in one panel for each family. */
export function plotRounds(growth: Growth): string {
  const families = Object.entries(growth)
  const rounds = families.flatMap(([, points]) => points.flatMap(({ runs }) => runs.map((run) => run.rounds)))
  const decades = Math.ceil(Math.log10(Math.max(...rounds)))
  const width = 2 * PANEL.width
  const height = LEGEND_HEIGHT + Math.ceil(families.length / 2) * PANEL.height
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" width="${width}" height="${height}" font-family="sans-serif" font-size="12" fill="#222">`,
    '<title>Rounds against nodes, for equal sizes and one copy</title>',
    `<rect width="${width}" height="${height}" fill="#fff"/>`,
    ...IN_ROUNDS.flatMap((name, series) => {
      const left = 170 + 125 * series
      const ends = [left, left + 36].map((x) => [x, 20])
      return [line(ends, series), label(left + 42, 24, name, 'font-size="14"')]
    }),
    ...families.flatMap(([family, points], at) => [
      `<g transform="translate(${(at % 2) * PANEL.width} ${LEGEND_HEIGHT + Math.floor(at / 2) * PANEL.height})">`,
      ...panel(family, points, decades),
      '</g>',
    ]),
    '</svg>\n',
  ].join('\n')
}
