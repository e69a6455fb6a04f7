import '../../src/node/network/polyfill.js'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { Synchronizer } from '../../src/node/rounds/synchronizer.js'
import type { NodeProgram } from '../../src/protocol/program.js'

const terms = { algorithm: 'long', seed: 1, dryRun: true }
const never = new AbortController().signal

const long: NodeProgram = function* ({ links }) {
  for (let round = 0; round < 200; round++) yield { posts: [] }
  return { shares: links.map(() => 0) }
}

/** Three linked nodes in memory. Each report of `slow` takes five seconds of a clock that moves for nothing else. */
function withSlowNode() {
  const ids = ['root', 'quick', 'slow']
  let nowMs = 0
  const clock = { nowMs: () => nowMs, steadyMs: () => nowMs, sleep: () => nextTurn() }
  const enter = (id: string) => async (neighbours: readonly string[]) => ({
    machine: { id, size: 0, replicas: 1, split: false, parked: 0, offer: 1, limit: 1, fixedLoad: 0 },
    links: neighbours.map((other) => ({ id: other, placed: 0 })),
    commit: async () => {},
  })
  const link = (from: string, to: string) => ({
    id: to,
    async send(step) {
      await nextTurn()
      if (from === 'slow') await nextTurn()
      if (from === 'slow' && step.step === 'report') nowMs += 5000
      nodes[ids.indexOf(to)].receive(link(to, from), step)
    },
  })
  const nodes = ids.map((self) => {
    const links = () => ids.filter((id) => id !== self).map((id) => link(self, id))
    return new Synchronizer({ self, links, programs: { long }, enter: enter(self), clock, log: silentLog })
  })
  return { root: nodes[0], enter: enter('root') }
}

test('a node that drags a run out, by always answering just in time, is left out of the next', async () => {
  const { root, enter } = withSlowNode()
  const { outcomes } = await root.run(terms, enter, never)
  expect(outcomes.map(({ id }) => id)).toEqual(['root', 'quick'])
})

test('a run under way holds up neither a backup that needs no placement nor a cancelled command', async () => {
  const { root, enter } = withSlowNode()
  const order: string[] = []
  const cancelling = new AbortController()
  const all = Promise.all([
    root.run(terms, enter, never).then(() => order.push('placed')),
    root.run(terms, enter, never, () => false).then(() => order.push('needless')),
    root.run(terms, enter, cancelling.signal).catch(() => order.push('cancelled')),
  ])
  cancelling.abort()
  await nextTurn()
  expect(order).toEqual(['needless', 'cancelled'])
  await all
})
