import fc from 'fast-check'
import { expect, test } from 'vitest'
import { congestOnFixedSchedule } from '../../src/protocol/fixed-schedule.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runInMemory } from '../../src/sim/run.js'
import { simulate } from '../../src/sim/simulate.js'
import { hub, smallNetworks } from '../support/bipartite.js'
import { faultsOf, loadsOf, norm } from '../support/judge.js'
import { optimalLoads } from '../support/judge-flow.js'

const run = (spec: string, program = congestOnFixedSchedule) =>
  runInMemory(program, { network: generate(spec, 1).network, replicas: 1, seed: 1 })

test('Theorems 1 and 6: on the fixed schedule congest is within 8 times the least maximum load', () => {
  const property = fc.property(smallNetworks(), fc.integer({ min: 1, max: 3 }), (network, replicas) => {
    const problem = { network, replicas, seed: 1 }
    const { placement, maxMessageBits } = runInMemory(congestOnFixedSchedule, problem)
    expect(faultsOf(problem, placement)).toEqual([])
    expect(norm(loadsOf(placement), Infinity)).toBeLessThanOrEqual(8 * norm(optimalLoads(problem), Infinity))
    expect(maxMessageBits).toBeLessThanOrEqual(32 * Math.log2(Math.max(4, network.nodes.length)))
  })
  // A random choice breaks the factor 8 on this hub.
  fc.assert(property, { seed: 1, numRuns: 6, examples: [[hub(30, 1), 1]] })
})

test('it finds the long paths that a load of 2 needs on a chain', () => {
  expect(norm(loadsOf(run('chain:31').placement), Infinity)).toBe(2)
})

test('it reads no global signal and raises none: a network that only carries messages gives the same run', () => {
  function* onlyMessages(view) {
    const rounds = congestOnFixedSchedule(view)
    let step = rounds.next()
    while (!step.done) {
      if ('flags' in step.value || 'idle' in step.value) throw new Error('raised a global signal')
      const { posts } = yield { posts: step.value.posts }
      step = rounds.next({
        posts,
        get quiet(): never {
          throw new Error('read the quiet signal')
        },
        get flags(): never {
          throw new Error('read the flags')
        },
      })
    }
    return step.value
  }
  for (const spec of ['chain:13', 'scales:8']) expect(run(spec, onlyMessages)).toEqual(run(spec))
})

test('its rounds depend on the number of nodes alone', () => {
  const rounds = ['lan:16', 'chain:16', 'star:16', 'comb:16'].map((spec) => run(spec).rounds)
  // Five values of B, each with 10 waves of 3 rounds, 140 of 27, and one round more; and one round to begin.
  expect(rounds).toEqual(rounds.map(() => 5 * (10 * 3 + 140 * 27 + 1) + 1))
})

test('the simulator runs it on request, for congest only and up to a limit', async () => {
  const fixedSchedule = true
  const { rounds } = run('star:7')
  expect(await simulate('star:7', { fixedSchedule })).toMatchObject({
    algorithm: 'congest',
    rounds,
    short: [],
  })
  await expect(simulate('lan:4', { fixedSchedule, algorithm: 'local' })).rejects.toThrow(/Only congest/)
  await expect(simulate('grid:1025', { fixedSchedule })).rejects.toThrow(
    /at most 1,024 nodes and 5,000 links/,
  )
})
