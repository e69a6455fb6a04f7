import type { Random } from '../../protocol/random.js'

/** For each node, the indexes of its neighbours. */
export type Shape = number[][]

function unlinked(count: number): Shape {
  return Array.from({ length: count }, () => [])
}

export function link(shape: Shape, a: number, b: number): void {
  shape[a].push(b)
  shape[b].push(a)
}

/** Every machine sees every other. */
export function lan(count: number): Shape {
  const shape = unlinked(count)
  for (let a = 0; a < count; a++) for (let b = 0; b < a; b++) link(shape, a, b)
  return shape
}

/** Rows as near to a square as the count allows; the last may be shorter. */
export function grid(count: number): Shape {
  const shape = unlinked(count)
  const width = Math.ceil(Math.sqrt(count))
  for (let node = 0; node < count; node++) {
    if (node >= width) link(shape, node, node - width)
    if (node % width > 0) link(shape, node, node - 1)
  }
  return shape
}

/** Radios scattered over a unit square, linked when in range. The range gives `degree` away from the border. */
export function mesh(count: number, degree: number, random: Random): Shape {
  const shape = unlinked(count)
  const range = Math.sqrt(degree / (Math.PI * count))
  // Cells at least one range wide, so that a radio need only look at nine of them.
  const side = Math.max(1, Math.floor(1 / range))
  const cells = unlinked(side * side)
  const xs = Float64Array.from(shape, random)
  const ys = Float64Array.from(shape, random)
  for (let node = 0; node < count; node++) {
    const column = Math.floor(xs[node] * side)
    const row = Math.floor(ys[node] * side)
    for (let y = Math.max(0, row - 1); y <= Math.min(side - 1, row + 1); y++) {
      for (let x = Math.max(0, column - 1); x <= Math.min(side - 1, column + 1); x++) {
        for (const other of cells[y * side + x]) {
          if ((xs[node] - xs[other]) ** 2 + (ys[node] - ys[other]) ** 2 <= range ** 2)
            link(shape, node, other)
        }
      }
    }
    cells[row * side + column].push(node)
  }
  return shape
}

/** Preferential attachment: each newcomer links to degree / 2 earlier nodes, chosen in proportion to their links. */
export function powerLaw(count: number, degree: number, random: Random): Shape {
  const perNode = Math.max(1, Math.round(degree / 2))
  const shape = lan(Math.min(count, perNode + 1))
  const linkEnds = shape.flat()
  for (let node = shape.length; node < count; node++) {
    const chosen = new Set<number>()
    while (chosen.size < perNode) chosen.add(linkEnds[Math.floor(random() * linkEnds.length)])
    shape.push([])
    for (const other of chosen) {
      link(shape, node, other)
      linkEnds.push(node, other)
    }
  }
  return shape
}
