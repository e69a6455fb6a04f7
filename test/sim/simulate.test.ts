import { expect, test } from 'vitest'
import { ALGORITHM_NAMES } from '../../src/sim/algorithms.js'
import { compare } from '../../src/sim/evaluate.js'
import { readNetworkObject } from '../../src/sim/read/read.js'
import { renderReport } from '../../src/sim/report/report.js'
import { scenarioOf } from '../../src/sim/scenario.js'
import { simulate } from '../../src/sim/simulate.js'

function star(owner: object, capacities: number[]) {
  return {
    nodes: [
      { id: 'a', capacity: 0, ...owner },
      ...capacities.map((capacity, at) => ({ id: `h${at}`, size: 0, capacity })),
    ],
    links: capacities.map((_, at) => ({ source: 'a', target: `h${at}` })),
  }
}

test.each(ALGORITHM_NAMES)('%s gives the placement, its figures and who is short', async (algorithm) => {
  const network = star({ size: 120 }, [4000])
  network.nodes.push({ id: 'alone', size: 5, capacity: 0 })
  expect(await simulate(network, { algorithm, replicas: 1 })).toMatchObject({
    placement: { a: { h0: 120 }, alone: {} },
    maxLoad: 120,
    lowerBound: 120,
    maxFill: 0.03,
    ratio: 1,
    norm2: 120,
    short: [{ id: 'alone', copies: 0, missing: 5, cause: 'neighbours' }],
  })
})

test('level with two replicas is the default, and one is where only one applies', async () => {
  expect(await simulate('lan:8')).toMatchObject({
    algorithm: 'level',
    replicas: 2,
    maxLoad: 2,
    lowerBound: 2,
  })
  expect(await simulate('lan:8', { algorithm: 'local' })).toMatchObject({ replicas: 1 })
  expect(await simulate('layers:4', { algorithm: 'selfish' })).toMatchObject({
    replicas: 1,
    maxLoad: 4,
    ratio: 4,
  })
})

test('a backup larger than every offer is short until it is split', async () => {
  const network = star({ size: 90 }, [60, 60, 60])
  expect((await simulate(network)).short).toEqual([
    { id: 'a', copies: 0, missing: 180, cause: 'size', splitFits: true },
  ])
  expect(await simulate(network, { split: true })).toMatchObject({
    placement: { a: { h0: 60, h1: 60, h2: 60 } },
    short: [],
  })
  expect((await simulate(star({ size: 90, split: true }, [60, 60]))).short).toEqual([
    { id: 'a', copies: 1, missing: 90, cause: 'space', splitFits: false },
  ])
})

test("the paper's algorithms know no offers, and the result says which they exceed", async () => {
  expect(await simulate(star({ size: 90 }, [60]), { algorithm: 'congest' })).toMatchObject({
    overfull: [{ id: 'h0', load: 90, capacity: 60 }],
    lowerBound: 90,
  })
})

test('a previous result is kept, and only what has to be sent counts as moved', async () => {
  const previous = await simulate(star({ size: 10 }, [50, 50, 50]))
  expect(await simulate(star({ size: 10 }, [50, 50, 50]), { previous, seed: 9 })).toMatchObject({
    placement: previous.placement,
    moved: 0,
  })
  const after = await simulate(star({ size: 10 }, [50, 50]), {
    previous: { placement: { a: { h0: 10, h2: 10 } } },
  })
  expect(after).toMatchObject({ moved: 10, notes: [expect.stringContaining('1 previous share left out')] })
})

test('ids stay plain text, in the result and on the page', async () => {
  const ids = ['__proto__', 'constructor', '</title><script>alert(1)</script>', '"><img src=x>']
  const network = {
    nodes: ids.map((id) => ({ id })),
    links: ids.map((source, at) => ({ source, target: ids[(at + 1) % 4] })),
  }
  const result = JSON.parse(JSON.stringify(await simulate(network)))
  expect(Object.keys(result.placement).sort()).toEqual(ids.toSorted())
  expect(Object.keys(result.placement.constructor)).toContain('__proto__')
  expect((await simulate(network, { previous: result })).moved).toBe(0)
  const scenario = scenarioOf(readNetworkObject(network), { replicas: 3 })
  const page = renderReport('<i>.json', scenario.network, await compare(scenario))
  expect(page).toContain('&#60;script&#62;')
  expect(page).not.toMatch(/<script|<img|<i>/)
})

test.each([
  'lan:1',
  'lan:2',
  'mesh:60,degree=2,sizes=lognormal',
  'staircase:4',
  'powerlaw:1200,offers=unequal',
])('the page for %s draws every node at a place of its own, and loads nothing', async (spec) => {
  const result = await simulate(spec, { algorithm: 'greedy' })
  const page = renderReport(spec, scenarioOf(spec, {}).network, { results: [result], skipped: [] })
  expect(new Set(page.match(/cx="[\d.]+" cy="[\d.]+"|M[\d.]+ [\d.]+h0/g)).size).toBe(result.nodes)
  expect(page).not.toMatch(/NaN|undefined|Infinity|https?:|src=/)
})

test('a comparison runs what applies, and says why not the rest', async () => {
  const { results, skipped } = await compare(scenarioOf('lan:46,sizes=lognormal', {}))
  expect(results.map(({ algorithm }) => algorithm)).toEqual([
    'level',
    'congest',
    'random',
    'rendezvous',
    'greedy',
    'selfish',
  ])
  expect(skipped.map(({ algorithm }) => algorithm)).toEqual(['local', 'sequential', 'exact'])
  expect(Math.min(...results.map(({ ratio }) => ratio))).toBeGreaterThanOrEqual(1)
})

test.each([
  [null, {}, 'bad-network'],
  [star({ size: Number.NaN }, [1]), {}, 'bad-network'],
  [star({ size: 2 ** 52 }, [1]), {}, 'network-too-large'],
  ['office.json', {}, 'bad-generator'],
  ['lan:3', { algorithm: 'constructor' }, 'bad-option'],
  ['lan:3', { replicas: 0 }, 'bad-option'],
  ['lan:3', { seed: 0.5 }, 'bad-option'],
  ['lan:3', { replica: 3 }, 'bad-option'],
  ['lan:3', { previous: { results: [] } }, 'bad-previous'],
  ['lan:3', { previous: { placement: { n0: { n1: -1 } } } }, 'bad-previous'],
  ['lan:3', { algorithm: 'local', replicas: 2 }, 'replicas-unsupported'],
])('bad input %# is refused', (network, options, code) =>
  expect(simulate(network as never, options as never)).rejects.toMatchObject({ code }),
)
