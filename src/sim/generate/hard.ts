import { link, type Shape } from './shapes.js'

/** A network of owners that hold nothing and holders that own nothing, with a bad placement to start from. */
export interface HardShape {
  readonly shape: Shape
  /** For each node, the holder that it starts on. Undefined for a holder. */
  readonly start: (number | undefined)[]
}

export function addHolder({ shape, start }: HardShape): number {
  start.push(undefined)
  return shape.push([]) - 1
}

/** The owner starts on the first of its holders. */
export function addOwner({ shape, start }: HardShape, ...holders: number[]): number {
  const owner = shape.push([]) - 1
  start.push(holders[0])
  for (const holder of holders) link(shape, owner, holder)
  return owner
}

/** Holder i has i owners with no other choice, and one that may step down. Selfish moves take one step a round. */
export function staircase(steps: number): HardShape {
  const hard: HardShape = { shape: [], start: [] }
  let below = addHolder(hard)
  for (let step = 1; step <= steps; step++) {
    const holder = addHolder(hard)
    for (let fixed = 0; fixed < step; fixed++) addOwner(hard, holder)
    addOwner(hard, holder, below)
    below = holder
  }
  return hard
}

/**
 * A holder of layer i has i owners, each with one other holder, its own, in layer i − 1.
 * No single move helps, yet the top holder has `depth` and the optimum is 1.
 */
export function layers(depth: number): HardShape {
  const hard: HardShape = { shape: [], start: [] }
  const addLayered = (layer: number): number => {
    const holder = addHolder(hard)
    for (let owner = 0; owner < layer; owner++) addOwner(hard, holder, addLayered(layer - 1))
    return holder
  }
  addLayered(depth)
  return hard
}

export function layersNodeCount(depth: number): number {
  let nodes = 1
  for (let layer = 1; layer <= depth && Number.isFinite(nodes); layer++) nodes = 1 + layer * (1 + nodes)
  return nodes
}
