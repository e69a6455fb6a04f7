import { largest, sum } from '../loads.js'
import type { Network } from '../network.js'
import { hopsFrom, type Point, relax, roughShape } from './embedding.js'

interface Box extends Point {
  readonly width: number
  readonly height: number
}

/** A larger component is spread evenly over its box, so that no node hides another. */
const MAX_RELAXED_NODES = 300

/** Where to draw each node. Each connected component gets a part of the box in proportion to its nodes. */
export function positionsIn(box: Box, network: Network): Point[] {
  const positions: Point[] = []
  const seen = new Set<number>()
  const components: number[][] = []
  for (const node of network.nodes.keys()) {
    if (seen.has(node)) continue
    const members = [...hopsFrom(network, node).keys()].sort((a, b) => a - b)
    for (const member of members) seen.add(member)
    components.push(members)
  }
  const share = (part: Box, group: number[][]): void => {
    if (group.length === 1) {
      for (const [at, point] of place(part, network, group[0]).entries()) positions[group[0][at]] = point
      return
    }
    const total = sum(group.map(({ length }) => length))
    let [count, nodes] = [1, group[0].length]
    while (nodes + group[count].length <= total / 2) nodes += group[count++].length
    const [first, second] = cut(part, nodes / total)
    share(first, group.slice(0, count))
    share(second, group.slice(count))
  }
  components.sort((a, b) => b.length - a.length)
  share(box, components)
  return positions
}

/** Across the longer side. */
function cut(box: Box, fraction: number): [Box, Box] {
  const [start, extent] = box.width >= box.height ? (['x', 'width'] as const) : (['y', 'height'] as const)
  const length = box[extent] * fraction
  return [
    { ...box, [extent]: length },
    { ...box, [start]: box[start] + length, [extent]: box[extent] - length },
  ]
}

function place(box: Box, network: Network, members: number[]): Point[] {
  const count = members.length
  if (count <= 2 || count > MAX_RELAXED_NODES) {
    const points = count <= 2 ? members.map((_, at) => ({ x: at, y: at })) : roughShape(network, members)
    spread(box, [...points])
    return points
  }
  // Where most machines see each other, hops say nothing, and a ring hides no link.
  if (2 * sum(members.map((node) => network.neighbours[node].length)) > count ** 2 && count <= 60) {
    const turns = members.map((_, at) => (2 * Math.PI * at) / count)
    return stretch(
      box,
      turns.map((turn) => ({ x: Math.sin(turn), y: -Math.cos(turn) })),
    )
  }
  const points = roughShape(network, members)
  relax(network, members, points)
  return stretch(box, points)
}

/** Gives every point an equal cell, and keeps their order from left to right and from top to bottom. */
function spread(box: Box, points: Point[]): void {
  if (points.length === 1) {
    Object.assign(points[0], { x: box.x + box.width / 2, y: box.y + box.height / 2 })
    return
  }
  const side = box.width >= box.height ? 'x' : 'y'
  points.sort((a, b) => a[side] - b[side])
  const half = points.length >> 1
  const [first, second] = cut(box, half / points.length)
  spread(first, points.slice(0, half))
  spread(second, points.slice(half))
}

/** Fills the box, less a margin that keeps components apart. */
function stretch(box: Box, points: Point[]): Point[] {
  const cell = Math.sqrt((box.width * box.height) / points.length)
  const scale = (values: number[], start: number, extent: number): number[] => {
    const least = Math.min(...values)
    const range = largest(values.map((value) => value - least)) || 1
    const margin = Math.min(cell, extent) / 4
    return values.map((value) => start + margin + ((value - least) / range) * (extent - 2 * margin))
  }
  const xs = scale(
    points.map(({ x }) => x),
    box.x,
    box.width,
  )
  const ys = scale(
    points.map(({ y }) => y),
    box.y,
    box.height,
  )
  return xs.map((x, at) => ({ x, y: ys[at] }))
}
