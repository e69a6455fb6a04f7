import { describe, expect, onTestFinished, test } from 'vitest'
import { runOnLoopback, startLoopback, stopLoopback } from '../../src/node/rounds/loopback-run.js'
import type { RunResult } from '../../src/node/rounds/run.js'
import { Misconduct, type NodeProgram } from '../../src/protocol/program.js'
import { PROGRAMS } from '../../src/protocol/programs.js'
import { generate } from '../../src/sim/generate/generate.js'
import type { Network } from '../../src/sim/network.js'
import { runInMemory } from '../../src/sim/run.js'
import { faultsOf } from '../support/judge.js'

const signal = new AbortController().signal
const terms = { algorithm: 'program', seed: 5, dryRun: false }

function loopbackNodes({ nodes, neighbours }: Network, replicas: number) {
  return nodes.map(({ id, size, split, capacity }, node) => ({
    machine: { id, size, replicas, split, parked: 0, offer: capacity, limit: capacity, fixedLoad: 0 },
    links: neighbours[node].map((other) => ({ id: nodes[other].id, placed: 0 })),
  }))
}

function placementOf({ nodes }: Network, { outcomes }: RunResult) {
  const index = (id: string) => nodes.findIndex((node) => node.id === id)
  const sharesOf = (id: string) => outcomes.find((outcome) => outcome.id === id)?.shares ?? []
  return nodes.map(({ id }) => new Map(sharesOf(id).map((share) => [index(share.id), share.after])))
}

function without(network: Network, id: string): Network {
  const gone = network.nodes.findIndex((node) => node.id === id)
  return {
    nodes: network.nodes.map((node, index) => (index === gone ? { ...node, size: 0 } : node)),
    neighbours: network.neighbours.map((list, index) =>
      index === gone ? [] : list.filter((other) => other !== gone),
    ),
  }
}

describe('real libp2p nodes on a sparse graph decide as the in-memory run does', () => {
  test.each([
    ['congest', 'grid:25,sizes=lognormal', 2],
    ['local', 'grid:9,sizes=lognormal', 1],
    ['level', 'lan:6,sizes=lognormal,offers=unequal', 2],
  ] as const)('%s on %s with r = %i', async (algorithm, spec, replicas) => {
    const { network } = generate(spec, 3)
    const [real, ...others] = await runOnLoopback(PROGRAMS[algorithm], loopbackNodes(network, replicas), 11)
    const { placement, ...cost } = runInMemory(PROGRAMS[algorithm], { network, replicas, seed: 11 })
    expect(others).toEqual([])
    expect(placementOf(network, real)).toEqual(placement)
    expect(real).toMatchObject(cost)
    expect(faultsOf({ network, replicas }, placementOf(network, real))).toEqual([])
    for (const holders of placementOf(network, real)) expect(holders.size).toBe(replicas)
  })
})

describe('a run that is disturbed', () => {
  const { network } = generate('grid:9', 1)
  const [starter, , , , middle, , , , corner] = network.nodes.map(({ id }) => id)

  /** `trouble` is called in each round of the culprit's program, and may change what it sends. */
  async function disturbed(culprit: string, trouble, patienceMs?: number) {
    const program = PROGRAMS.congest
    const unruly: NodeProgram = function* (view) {
      const rounds = program(view)
      let step = rounds.next()
      for (let round = 0; !step.done; round++)
        step = rounds.next(yield trouble(round, peerOf(culprit), step.value) ?? step.value)
      return step.value
    }
    const peers = await startLoopback(
      loopbackNodes(network, 2),
      (id) => (id === culprit ? unruly : program),
      patienceMs,
    )
    onTestFinished(() => stopLoopback(peers))
    const peerOf = (id: string) => peers.find((peer) => peer.id === id) as (typeof peers)[number]
    const run = async (id: string) =>
      (await peerOf(id).synchronizer.run(terms, peerOf(id).enter, signal)) as RunResult
    return { peers, peerOf, run }
  }

  function expectValidWithout(culprit: string, result: RunResult) {
    expect(result.outcomes.map(({ id }) => id)).not.toContain(culprit)
    expect(result.outcomes).toHaveLength(8)
    expect(
      faultsOf({ network: without(network, culprit), replicas: 2 }, placementOf(network, result)),
    ).toEqual([])
  }

  test('starts again without a node whose links die in the middle', async () => {
    const { run } = await disturbed(middle, (round, { links }) => {
      if (round === 3) for (const link of links.values()) link.close()
    })
    expectValidWithout(middle, await run(starter))
  })

  test.each([
    ['next to the root', middle],
    ['deep in the tree', corner],
  ])('starts again without a node %s that stalls while its links live', async (_, culprit) => {
    const { run } = await disturbed(
      culprit,
      (round, { links }) => {
        if (round === 3) for (const link of links.values()) link.send = () => {}
      },
      2000,
    )
    expectValidWithout(culprit, await run(starter))
  })

  test.each([
    ['a malformed step', { type: 'run', run: 7, step: 'post' }],
    ['an unknown step', { type: 'run', run: 'x', step: 'dance' }],
  ])('starts again without a node that sends %s', async (_, message) => {
    const { run } = await disturbed(middle, (round, { links }) => {
      if (round === 3) for (const link of links.values()) link.send(message)
    })
    expectValidWithout(middle, await run(starter))
  })

  test("starts again without a node whose messages break the program's rules", async () => {
    const { run } = await disturbed(middle, (round) =>
      round === 3 ? { posts: [{ port: 0, message: [2 ** 50, 7, 7, 7, 7, 7, 7] }] } : undefined,
    )
    expectValidWithout(middle, await run(starter))
  })

  test('starts again without a node that keeps accusing the others', async () => {
    const culprit = network.nodes[1].id
    let accusations = 0
    const { run } = await disturbed(culprit, (round) => {
      if (round === 1) throw new Misconduct(accusations++ % 2, 'a false charge')
    })
    const result = await run(starter)
    expect(faultsOf({ network, replicas: 2 }, placementOf(network, result), { mayBeShort: true })).toEqual([])
    expect(result.outcomes.map(({ id }) => id)).not.toContain(culprit)
  })

  test('starts again without a node that claims a wild size', async () => {
    const { run, peerOf } = await disturbed(corner, () => {})
    for (const link of peerOf(corner).links.values()) {
      const send = link.send.bind(link)
      link.send = (step) =>
        send(step.census ? { ...step, census: { ...step.census, largestSize: 2 ** 52 } } : step)
    }
    expectValidWithout(corner, await run(starter))
  })

  test('by others started at once yields, and each ends in the same valid placement', async () => {
    const { run, peers } = await disturbed(middle, () => {})
    const results = await Promise.all([starter, middle, corner, peers[2].id].map(run))
    const { placement } = runInMemory(PROGRAMS.congest, { network, replicas: 2, seed: terms.seed })
    for (const result of results) expect(placementOf(network, result)).toEqual(placement)
    expect(faultsOf({ network, replicas: 2 }, placement)).toEqual([])
  })
})
