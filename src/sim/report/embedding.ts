import { seededRandom } from '../../protocol/random.js'
import { sum } from '../loads.js'
import type { Network } from '../network.js'

export interface Point {
  x: number
  y: number
}

const PIVOTS = 24
const POWER_STEPS = 100
const STRESS_SWEEPS = 40

/** Hops from one node to each of its component, nearest first. */
export function hopsFrom({ neighbours }: Network, first: number): Map<number, number> {
  const hops = new Map([[first, 0]])
  for (const [node, distance] of hops) {
    for (const other of neighbours[node]) if (!hops.has(other)) hops.set(other, distance + 1)
  }
  return hops
}

function hopsTo(network: Network, first: number, members: readonly number[]): number[] {
  const hops = hopsFrom(network, first)
  return members.map((node) => hops.get(node) as number)
}

/** The rough shape of a connected component, by multidimensional scaling of the hops to a few far-flung nodes. */
export function roughShape(network: Network, members: readonly number[]): Point[] {
  const random = seededRandom(1)
  let nearest = members.map(() => Infinity)
  const columns = members.slice(0, PIVOTS).map(() => {
    const farthest = nearest.reduce((best, hops, at) => (hops > nearest[best] ? at : best), 0)
    const hops = hopsTo(network, members[farthest], members)
    nearest = nearest.map((least, at) => Math.min(least, hops[at]))
    const mean = sum(hops.map((count) => count ** 2)) / hops.length
    return hops.map((count) => count ** 2 - mean)
  })
  const rows = members.map((_, at) => {
    const mean = sum(columns.map((column) => column[at])) / columns.length
    return columns.map((column) => column[at] - mean)
  })
  const dot = (a: number[], b: number[]): number => a.reduce((total, value, at) => total + value * b[at], 0)
  const gram = columns.map((_, i) => columns.map((_, j) => sum(rows.map((row) => row[i] * row[j]))))
  const axis = (other: number[]): number[] => {
    let vector = columns.map(random)
    for (let step = 0; step < POWER_STEPS; step++) {
      const next = gram.map((row) => dot(row, vector))
      const along = dot(next, other)
      const apart = next.map((value, at) => value - along * other[at])
      const length = Math.hypot(...apart) || 1
      vector = apart.map((value) => value / length)
    }
    return vector
  }
  const first = axis(columns.map(() => 0))
  const second = axis(first)
  // Nodes with the same hops would lie on each other.
  return rows.map((row) => ({ x: dot(row, first) + random() / 10, y: dot(row, second) + random() / 10 }))
}

/** Moves the points until their distances are about the hops between them. The cost is quadratic. */
export function relax(network: Network, members: readonly number[], points: Point[]): void {
  const hops = members.map((node) => hopsTo(network, node, members))
  const widest = Math.max(...hops[0]) ** 2
  for (let sweep = 0; sweep < STRESS_SWEEPS; sweep++) {
    const rate = widest * (0.02 / widest) ** (sweep / (STRESS_SWEEPS - 1))
    for (const [i, a] of points.entries()) {
      for (let j = 0; j < i; j++) {
        const b = points[j]
        const [dx, dy] = [a.x - b.x, a.y - b.y]
        const length = Math.hypot(dx, dy) || 1
        const pull = (Math.min(1, rate / hops[i][j] ** 2) * (length - hops[i][j])) / (2 * length)
        a.x -= pull * dx
        a.y -= pull * dy
        b.x += pull * dx
        b.y += pull * dy
      }
    }
  }
}
