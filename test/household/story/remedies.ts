import type { Concern, Remedy, Status } from '../../../src/control/api.js'
import { Finding, short } from '../judge/finding.js'
import { HOUR, MINUTE } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { disarm } from './calm.js'
import { follow } from './follow.js'

/** A problem is put to the test only when it has lasted for so long. */
const LASTING_MS = 40 * MINUTE
/** Kith tries a failed step again within an hour. */
const HELP_MS = 3 * HOUR
/** Room that was made for one owner may go to another that needed it too, so such advice may come again. */
const TURNS_FOR_ROOM = 4
/** Any other remedy that has been followed twice, with others in between, is not to be given again. */
const TURNS_EACH = 2
/** Enough to make room on each holder, and to wait in between. */
const MAX_TURNS = 16
/** These have their advice in words alone: to join again, or to stop a second daemon. */
const IN_WORDS = ['removed', 'replaced', 'stranger', 'left', 'twin']

const isForRoom = ({ action }: Remedy): boolean => action === 'raise-offer' || action === 'purge'

/** To wait or to back up is the right advice after each other step. */
function turnsFor(remedy: Remedy): number {
  if (remedy.action === 'wait' || remedy.action === 'backup') return MAX_TURNS
  return isForRoom(remedy) ? TURNS_FOR_ROOM : TURNS_EACH
}

/** What a remedy is about, without its figures. */
function causeOf(remedy: Remedy): string {
  const subject =
    'machine' in remedy ? remedy.machine : 'snapshots' in remedy ? remedy.snapshots[0].slice(0, 8) : ''
  return `${remedy.action} ${subject}`.trim()
}

/**
 * Holds the faults still, and follows what one machine's status advises for one of its problems. The problem must go,
 * get better or move on to another cause, whose remedy is then followed in turn, and so come to an end.
 */
export async function tryRemedy(house: Household): Promise<void> {
  const { random, conditions, statuses } = house
  const machine = random.pick(house.machines)
  if ((await house.status(machine))?.safe !== false) return
  conditions.isFrozen = true
  disarm(house)
  await house.wait(LASTING_MS)
  const code = random.pick((await house.status(machine))?.problems ?? [])?.code
  const followed: string[] = []
  for (;;) {
    const problem = statuses.get(machine)?.problems.find((each) => each.code === code)
    if (!problem || !(await takeTurn(house, machine, problem, followed))) break
  }
  conditions.isFrozen = false
}

/** True when the problem is still there, and there is more advice to follow. */
async function takeTurn(
  house: Household,
  machine: Machine,
  problem: Concern,
  followed: string[],
): Promise<boolean> {
  const before = house.statuses.get(machine) as Status
  checkWording(house, machine, problem)
  const remedy = house.random.pick(problem.remedies)
  if (!remedy) {
    const hasFailed =
      problem.code === 'no-backup' && before.problems.some(({ code }) => code === 'backup-failed')
    if (!hasFailed && !IN_WORDS.includes(problem.code))
      throw new Finding('no-remedy', machine, `"${problem.message}" comes with no remedy.`)
    house.diary.count(`excused: problem with no remedy of its own to follow: ${problem.code}`)
    return false
  }
  const cause = causeOf(remedy)
  const turns = followed.filter((each) => each === cause).length
  if (turns >= turnsFor(remedy) || followed.length >= MAX_TURNS)
    throw new Finding(
      'remedy-fails',
      machine,
      `after "${followed.join('", "')}", status still says: ${problem.message}`,
    )
  if (turns > 0) house.diary.count(`excused: advice that comes again: ${remedy.action}`)
  house.diary.note(`REMEDY ${machine.name}: ${cause}, for "${problem.message}"`)
  const together =
    remedy.action === 'bring-online'
      ? problem.remedies.filter(({ action }) => action === remedy.action)
      : [remedy]
  for (const each of together) {
    if (await follow(house, machine, each)) continue
    house.diary.count(`remedies that this household could not follow: ${each.action}`)
    return false
  }
  followed.push(cause)

  for (let waitedMs = 0; waitedMs < HELP_MS; waitedMs += 20 * MINUTE) {
    await house.wait(20 * MINUTE)
    const status = await house.status(machine)
    if (!status) return false
    const left = status.problems.find(({ code }) => code === problem.code)
    const isBetter = !left || status.backup.copies > before.backup.copies
    if (!isBetter && left.remedies.some((each) => causeOf(each) === cause)) continue
    house.diary.count(`remedies that ${isBetter ? 'helped' : 'led to another cause'}: ${remedy.action}`)
    return !isBetter
  }
  if (isForRoom(remedy) && turns + 1 < TURNS_FOR_ROOM) return true
  throw new Finding(
    'remedy-fails',
    machine,
    `"${cause}" has not helped in ${HELP_MS / HOUR} h: ${problem.message}`,
  )
}

function checkWording(house: Household, machine: Machine, { message, remedies }: Concern): void {
  for (const remedy of remedies) {
    const names = 'machine' in remedy && remedy.machine !== machine.name ? [remedy.machine] : []
    if ('snapshots' in remedy) names.push(...remedy.snapshots.map((id) => short({ id })))
    const missing = names.find((name) => !message.includes(name))
    if (missing) throw new Finding('remedy-unnamed', machine, `"${message}" does not name ${missing}.`)
  }
  const [first] = remedies
  if (first?.action !== 'forget') return
  const file = house.judge.caseOf(machine)
  const census = file.census()
  const whole = [...file.history.all.values()].find(
    (known) => first.snapshots.includes(known.id) && census.copies(known) > 0,
  )
  if (whole)
    throw new Finding(
      'gives-up',
      machine,
      `${short(whole)} is whole, ${census.describe(whole)}, and status says: ${message}`,
    )
}
