import { expect, test } from 'vitest'
import { OLD_FAULTS } from './build/old-faults.js'
import { runHouseholds } from './run.js'

const order = (seed: number, faults: number) => ({ seed, faults, trace: false })

test('households live through their faults, and a seed replays exactly', async () => {
  const outcomes = await runHouseholds([order(1, 40), order(2, 300), order(1, 40)])
  expect(outcomes.map(({ failure }) => failure?.report)).toEqual([undefined, undefined, undefined])
  const [first, other, again] = outcomes
  expect(again).toEqual(first)
  expect(other.digest).not.toBe(first.digest)
  expect(other.counts['checked: verdicts of "Safe"']).toBeGreaterThan(0)
})

test('with the old faults put back, the judge finds one', async () => {
  const edits = Object.values(OLD_FAULTS).flat()
  const [{ failure }] = await runHouseholds([order(1, 5000)], { edits })
  expect(failure?.rule).toMatch(/^(vanished|released-too-much|came-back|sent-in-vain|falsely-safe|rule-1)$/)
})
