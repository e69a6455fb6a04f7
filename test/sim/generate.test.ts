import { expect, test } from 'vitest'
import { generate } from '../../src/sim/generate/generate.js'
import { faultsOf, loadsOf } from '../support/judge.js'

const degreesOf = (spec: string) => generate(spec, 1).network.neighbours.map(({ length }) => length)
const total = (values: number[]) => values.reduce((sum, value) => sum + value, 0)

test.each([
  'lan:1',
  'lan:9',
  'mesh:1',
  'mesh:300',
  'grid:11',
  'powerlaw:2',
  'powerlaw:300',
  'staircase:5',
  'layers:4',
  'comb:1',
  'comb:30',
  'star:11',
  'scales:20',
  'tree:20',
  'chain:20',
])('%s is undirected, with no loop and no repeated link', (spec) => {
  const { nodes, neighbours } = generate(spec, 1).network
  expect(new Set(nodes.map(({ id }) => id)).size).toBe(neighbours.length)
  for (const [node, list] of neighbours.entries()) {
    expect(new Set([node, ...list]).size).toBe(list.length + 1)
    expect(list.every((other) => neighbours[other].includes(node))).toBe(true)
  }
})

test('each family has its shape', () => {
  expect(degreesOf('lan:5')).toEqual([4, 4, 4, 4, 4])
  expect(degreesOf('grid:9')).toEqual([2, 3, 2, 3, 4, 3, 2, 3, 2])
  expect(total(degreesOf('mesh:4000,degree=12')) / 4000).toBeCloseTo(11.7, 0)
  expect(Math.min(...degreesOf('powerlaw:2000'))).toBe(3)
  expect(Math.max(...degreesOf('powerlaw:2000'))).toBeGreaterThan(60)
})

test('the families against the matchings have the nodes asked for, and their shape and sizes', () => {
  const sizesOf = (spec: string) => generate(spec, 1).network.nodes.map(({ size }) => size)
  expect(degreesOf('comb:8')).toEqual([5, 2, 2, 1, 1, 1, 1, 1])
  expect(sizesOf('comb:8,size=3')).toEqual([0, 0, 24, 3, 3, 3, 3, 3])
  expect(degreesOf('star:7')).toEqual([4, 1, 2, 1, 2, 1, 1])
  expect(sizesOf('scales:11')).toEqual([0, 0, 1, 0, 2, 0, 4, 0, 8, 0, 1])
  expect(degreesOf('tree:10')).toEqual([4, 4, 2, 2, 2, 2, 2, 2, 2, 2])
  expect(degreesOf('chain:10')).toEqual([2, 4, 2, 2, 4, 2, 2, 2, 2, 2])
})

test('the seed decides, and a setting changes nothing but itself', () => {
  const { network } = generate('mesh:200,sizes=lognormal', 7)
  expect(generate(' Mesh: 200, sizes=log-normal', 7).network).toEqual(network)
  expect(generate('mesh:200,sizes=lognormal', 8).network.neighbours).not.toEqual(network.neighbours)
  const offered = generate('mesh:200,sizes=lognormal,offers=unequal,room=3', 7).network
  const sizes = network.nodes.map(({ size }) => size)
  expect(offered.neighbours).toEqual(network.neighbours)
  expect(offered.nodes.map(({ size }) => size)).toEqual(sizes)
  expect(total(offered.nodes.map(({ capacity }) => capacity)) / total(sizes)).toBeCloseTo(3, 2)
  expect(new Set(offered.nodes.map(({ capacity }) => capacity)).size).toBe(4)
})

test.each([
  ['staircase:6', 7],
  ['layers:4', 4],
])('%s starts from a valid placement with a load of %i', (spec, load) => {
  const { network, start = [] } = generate(spec, 1)
  expect(faultsOf({ network, replicas: 1 }, start)).toEqual([])
  expect(Math.max(...loadsOf(start))).toBe(load)
})

test.each([
  ['ring:5', /no generator "ring"/],
  ['lan', /write a count/],
  ['lan:0', /write a count/],
  ['lan:5,sises=equal', /no setting "sises"/],
  ['lan:5,sizes=big', /equal or lognormal/],
  ['lan:5,degree=3', /only mesh and powerlaw/],
  ['lan:4000', /at most 5,000,000 links/],
  ['layers:99999999999', /at most 1,000,000 nodes/],
])('%s is refused', (spec, message) => expect(() => generate(spec, 1)).toThrow(message))
