import { expect, test } from 'vitest'
import { NO_HOLDER_REPAIR } from './build/edits.js'
import { OLD_FAULTS } from './build/old-faults.js'
import { runHouseholds } from './run.js'

const order = (seed: number, faults: number) => ({ seed, faults, trace: false })

test('households live through their faults, and a seed replays exactly, traced or not', async () => {
  const outcomes = await runHouseholds([order(1, 40), order(2, 300), { ...order(1, 40), trace: true }], {
    silent: true,
  })
  expect(outcomes.map(({ failure }) => failure?.report)).toEqual([undefined, undefined, undefined])
  const [first, other, again] = outcomes
  expect(again).toEqual(first)
  expect(other.digest).not.toBe(first.digest)
  expect(other.counts['checked: verdicts of "Safe"']).toBeGreaterThan(0)
})

test('the holders bring the backup of a dead owner back to r copies, and the judge sees when they do not', async () => {
  const dying = { ...order(3, 1), death: { days: 3, isMended: true }, hasOneOwner: true }
  const [[mended], [neglected]] = await Promise.all([
    runHouseholds([dying]),
    runHouseholds([dying], { edits: NO_HOLDER_REPAIR }),
  ])
  expect(mended.failure?.report).toBeUndefined()
  expect(mended.counts['checked: snapshots of dead owners with r copies']).toBeGreaterThan(0)
  expect(neglected.failure?.rule).toBe('not-mended')
})

test('with the old faults put back, the judge finds one', async () => {
  const edits = Object.values(OLD_FAULTS).flat()
  const [{ failure }] = await runHouseholds([order(1, 5000)], { edits })
  expect(failure?.rule).toMatch(
    /^(vanished|released-too-much|came-back|sent-in-vain|falsely-safe|rule-1|not-mended)$/,
  )
})
