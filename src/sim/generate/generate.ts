import { type Random, seededRandom } from '../../protocol/random.js'
import { checkScale } from '../limits.js'
import type { Network, Placement } from '../network.js'
import { comb, scales, star, tree, type Weighted } from './congested.js'
import { layers, layersNodeCount, staircase } from './hard.js'
import { grid, lan, mesh, powerLaw, type Shape } from './shapes.js'
import { type Family, parseSpec, type Spec } from './spec.js'

interface Generated {
  readonly network: Network
  /** The bad placement that a hard family starts from, with one copy of each backup. */
  readonly start?: Placement
}

interface Generator {
  /** At most about so many nodes and links, known before anything is built. */
  scale(spec: Spec): [nodes: number, links: number]
  build(spec: Spec, random: Random): { shape: Shape } & Partial<Weighted>
}

const MESH_DEGREE = 10
const POWER_LAW_DEGREE = 6
const LOG_NORMAL_MEDIAN = 10_000
const UNEQUAL_ROOM = 12

const GENERATORS: Record<Family, Generator> = {
  lan: {
    scale: ({ count }) => [count, (count * (count - 1)) / 2],
    build: ({ count }) => ({ shape: lan(count) }),
  },
  mesh: {
    scale: ({ count, degree = MESH_DEGREE }) => [count, (count * degree) / 2],
    build: ({ count, degree = MESH_DEGREE }, random) => ({ shape: mesh(count, degree, random) }),
  },
  grid: {
    scale: ({ count }) => [count, 2 * count],
    build: ({ count }) => ({ shape: grid(count) }),
  },
  powerlaw: {
    scale: ({ count, degree = POWER_LAW_DEGREE }) => [count, (count * degree) / 2],
    build: ({ count, degree = POWER_LAW_DEGREE }, random) => ({ shape: powerLaw(count, degree, random) }),
  },
  staircase: {
    scale: ({ count }) => [1 + (count * (count + 5)) / 2, (count * (count + 5)) / 2],
    build: ({ count }) => staircase(count),
  },
  layers: {
    scale: ({ count }) => [layersNodeCount(count), layersNodeCount(count)],
    build: ({ count }) => layers(count),
  },
  comb: congested(comb),
  star: congested(star),
  scales: congested(scales),
  tree: congested((nodes) => tree(nodes, 2)),
  chain: congested((nodes) => tree(nodes, 1)),
}

function congested(build: (nodes: number) => Weighted): Generator {
  return { scale: ({ count }) => [count, 2 * count], build: ({ count }) => build(count) }
}

/** Builds the network that a text such as `lan:32,sizes=lognormal` names. A setting changes nothing but itself. */
export function generate(text: string, seed: number): Generated {
  const spec = parseSpec(text)
  const generator = GENERATORS[spec.family]
  checkScale(text, ...generator.scale(spec))
  const { shape, start, weights } = generator.build(spec, seededRandom(seed, 'links'))
  const owns = shape.map((_, node) => !start || start[node] !== undefined)
  const holds = shape.map((_, node) => start?.[node] === undefined)
  const sizes = drawSizes(spec, owns, seededRandom(seed, 'sizes')).map(
    (size, node) => size * (weights?.get(node) ?? 1),
  )
  const offers = drawOffers(spec, holds, sizes, seededRandom(seed, 'offers'))
  // Padded, so that the ids sort as the nodes do.
  const digits = String(shape.length - 1).length
  const nodes = sizes.map((size, node) => ({
    id: `n${String(node).padStart(digits, '0')}`,
    size,
    capacity: offers[node],
    split: false,
  }))
  return {
    network: { nodes, neighbours: shape },
    start: start?.map((holder, owner) => new Map(holder === undefined ? [] : [[holder, sizes[owner]]])),
  }
}

/** A factor whose logarithm is normal, with mean 0 and deviation 1. */
export function logNormal(random: Random): number {
  return Math.exp(Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()))
}

function drawSizes({ sizes, size }: Spec, owns: boolean[], random: Random): number[] {
  const draw = (): number =>
    sizes === 'lognormal' ? (size ?? LOG_NORMAL_MEDIAN) * logNormal(random) : (size ?? 1)
  return owns.map((isOwner) => (isOwner ? Math.ceil(draw()) : 0))
}

/** Unequal disks come as 1, 2, 4 and 8 of some unit. */
function drawOffers({ offers, room }: Spec, holds: boolean[], sizes: number[], random: Random): number[] {
  const unequal = offers === 'unequal'
  if (!unequal && room === undefined) return holds.map((isHolder) => (isHolder ? Infinity : 0))
  const disks = holds.map((isHolder) => (isHolder ? 2 ** (unequal ? Math.floor(4 * random()) : 0) : 0))
  const total = (list: number[]): number => list.reduce((sum, value) => sum + value)
  const unit = ((room ?? UNEQUAL_ROOM) * total(sizes)) / total(disks)
  return disks.map((disk) => Math.ceil(disk * unit))
}
