// What the daemon brings to Algorithms 1 and 2 that the paper's model does not have.
import { createHash } from 'node:crypto'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { congest } from '../../src/protocol/congest.js'
import { local } from '../../src/protocol/local.js'
import { Misconduct } from '../../src/protocol/program.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runInMemory, runNodes } from '../../src/sim/run.js'
import { faultsOf } from '../support/judge.js'
import { withLiar } from '../support/liar.js'

const lan = (nodes: number, replicas: number) => ({
  network: generate(`lan:${nodes},size=1000`, 1).network,
  replicas,
  seed: 1,
})
const holdersOf = ({ placement }) => placement.map((shares) => [...shares.keys()].sort())

test('congest gives an owner with fewer than r usable neighbours all of them, and an offer of 0 nothing', () => {
  const outcome = runInMemory(congest, lan(4, 3), { machine: (node) => (node < 2 ? { offer: 0 } : {}) })
  expect(holdersOf(outcome)).toEqual([[2, 3], [2, 3], [3], [2]])
})

test('congest lets each owner have its own r, less the whole copies that are parked', () => {
  const machines = [
    { replicas: 1 },
    { replicas: 4 },
    { parked: 1000 },
    { parked: 3000 },
    { parked: 1500, split: true },
  ]
  const outcome = runInMemory(congest, lan(5, 3), { machine: (node) => machines[node] })
  expect(holdersOf(outcome).map((holders) => holders.length)).toEqual([1, 4, 2, 0, 2])
})

test('local places nothing for a parked backup, and nothing on an offer of 0', () => {
  const machines = [{ parked: 1000, offer: 0 }, { offer: 0 }, {}]
  expect(holdersOf(runInMemory(local, lan(3, 1), { machine: (node) => machines[node] }))).toEqual([
    [],
    [2],
    [],
  ])
})

test('every node refuses local when one owner wants a second copy, but not for a node that only holds', () => {
  function* refusal(view) {
    try {
      return yield* local(view)
    } catch (error) {
      return `${error.code}: ${error.message}`
    }
  }
  const asks = (size: number) => ({ machine: (node) => (node === 2 ? { replicas: 2, size } : {}) })
  for (const result of runNodes(refusal, lan(3, 1), asks(5)).results)
    expect(result).toMatch(/^replicas-unsupported: local places one copy/)
  expect(holdersOf(runInMemory(local, lan(3, 1), asks(0))).flat()).toHaveLength(2)
})

test.each([
  ['congest', 'powerlaw:60,degree=4', congest, 2, '688290c0173ad6e7'],
  ['congest', 'powerlaw:60,sizes=lognormal', congest, 3, '36554f14ac4622dd'],
  ['local', 'mesh:40,sizes=lognormal', local, 1, '76b76db490a1ce5b'],
])(
  'beside release 1, %s on %s sends the messages and flags of the first edition',
  (_, spec, program, replicas, digest) => {
    const hash = createHash('sha256')
    function* overheard(view) {
      const rounds = program(view)
      for (let step = rounds.next(); !step.done; step = rounds.next(yield { ...step.value, idle: false }))
        hash.update(JSON.stringify([view.self.id, step.value.posts, step.value.flags ?? 0]))
    }
    runNodes(overheard, { network: generate(spec, 1).network, replicas, seed: 1 }, { edition: 1 })
    expect(hash.digest('hex').slice(0, 16)).toBe(digest)
  },
)

describe.each([
  ['congest', congest, 2],
  ['local', local, 1],
])('%s', (_, program, replicas) => {
  test('a lone machine, and a circle with no backup, place nothing', () => {
    expect(holdersOf(runInMemory(program, lan(1, replicas)))).toEqual([[]])
    expect(holdersOf(runInMemory(program, lan(2, replicas), { machine: () => ({ size: 0 }) }))).toEqual([
      [],
      [],
    ])
  })

  test('nonsense from a neighbour is blamed on it, or leaves the others validly placed', () => {
    const outcomes = { blamed: 0, placed: 0 }
    const property = fc.property(fc.nat(), fc.constantFrom(0.005, 0.03, 0.3), (seed, rate) => {
      const problem = { network: generate('lan:6,sizes=lognormal', seed).network, replicas, seed }
      try {
        const { placement } = runInMemory(withLiar(program, 'n0', seed, rate), problem)
        expect(faultsOf(problem, placement).filter((fault) => !fault.startsWith('n0 '))).toEqual([])
        outcomes.placed++
      } catch (error) {
        // A forged flag can say that it wants a second copy, as it could have said honestly.
        if (error.code === 'replicas-unsupported') return
        if (!(error instanceof Misconduct)) throw error
        expect(error.message).toBe('blames n0')
        outcomes.blamed++
      }
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
    expect(Math.min(outcomes.blamed, outcomes.placed)).toBeGreaterThan(20)
  })
})
