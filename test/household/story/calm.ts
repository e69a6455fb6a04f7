import type { Status } from '../../../src/control/api.js'
import { decide } from '../faults/commands.js'
import { readmit } from '../faults/removal.js'
import { Finding, short } from '../judge/finding.js'
import { isSound } from '../judge/stores.js'
import { filesBelow } from '../platform/disk.js'
import { HOUR, MINUTE } from '../platform/timeline.js'
import type { Daemon } from '../world/daemon.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { randomOffer } from '../world/traits.js'

const AMPLE_OFFER = 20_000_000
/** After the longest schedule has come round, which a path that was missing waits for. */
const SETTLE_MS = 28 * HOUR
const TARGET = '/home/user/trial'

/** Stops the faults that wait for a daemon's next steps. */
export function disarm(house: Household): void {
  for (const machine of house.machines) {
    machine.daemon?.process.clearTraps()
    machine.beforeAnswer = undefined
  }
}

/** Ends every fault and gives room enough. Every machine must then become safe with no command, and restore. */
export async function calm(house: Household): Promise<void> {
  const { machines, diary, random } = house
  diary.note('CALM')
  await endFaults(house)
  const untilMs = house.timeline.nowMs + SETTLE_MS
  for (let unsafe = machines; unsafe.length > 0; ) {
    if (house.timeline.nowMs > untilMs)
      throw new Finding(
        'stays-unsafe',
        unsafe[0],
        `it is not safe ${SETTLE_MS / HOUR} h after the last fault ended.`,
      )
    await house.wait(HOUR)
    const statuses = new Map<Machine, Status | undefined>()
    for (const machine of machines) statuses.set(machine, await house.status(machine))
    unsafe = machines.filter((machine) => !statuses.get(machine)?.safe)
    for (const owner of unsafe) await giveUpDestroyed(house, owner, statuses.get(owner))
  }
  diary.count('checked: machines safe again after a calm', machines.length)
  for (const owner of house.owners) await restoreOne(house, owner)
  for (const machine of machines) await house.configure(machine, { offer: randomOffer(random) })
}

/** Some conditions can end only after others, such as a recovery after its holders have come back. */
export async function endFaults(house: Household): Promise<void> {
  const { conditions, longDead } = house
  const machines = house.machines.filter((machine) => machine !== longDead)
  const toEnd = () =>
    conditions.all().filter(({ kind, claims }) => kind !== 'dead' || claims[0][0] !== longDead)
  disarm(house)
  for (let round = 0; round < 48; round++) {
    for (const condition of toEnd()) await conditions.end(condition)
    await house.wait(10 * MINUTE)
    let isWhole = toEnd().length === 0
    for (const machine of machines) {
      isWhole = (await readmit(house, machine)) && isWhole
      if (machine.isAwake && machine.settings.offerBytes < AMPLE_OFFER && conditions.isFree(machine, 'power'))
        await house.configure(machine, { offer: AMPLE_OFFER })
    }
    if (isWhole) return
  }
  const [{ kind, claims }] = toEnd()
  throw new Finding('stays-unsafe', claims[0][0], `it is still ${kind}, whatever its user does.`)
}

/** The one command that a calm excuses: forgetting a snapshot of which no sound file is left anywhere. */
async function giveUpDestroyed(house: Household, owner: Machine, status: Status | undefined): Promise<void> {
  const remedies = status?.problems.flatMap((problem) => problem.remedies) ?? []
  if (!remedies.some(({ action }) => action === 'forget')) return
  const file = house.judge.caseOf(owner)
  const census = file.census(file.holdingsOf(isSound))
  for (const known of [...file.history.all.values()]) {
    if (!known.isRemembered || census.copies(known) > 0) continue
    const isFaultsDoing = file.hasLostToFaults(known)
    if (!isFaultsDoing && !known.wasUnlisted)
      throw new Finding(
        'destroyed',
        owner,
        `${short(known)} lacks data that no fault has touched; ${census.describe(known)}.`,
      )
    const cause = isFaultsDoing ? 'faults destroyed' : 'was pruned while it was not listed'
    house.diary.count(`excused: forget of a snapshot that ${cause}`)
    await decide(house, owner, 'forget', known)
  }
}

async function restoreOne(house: Household, owner: Machine): Promise<void> {
  const file = house.judge.caseOf(owner)
  const [printed, listed] =
    (await house.command(owner, 'snapshots', async (calls, work) => {
      const snapshots = await calls.snapshots({}, work)
      return [snapshots.map(({ id }) => id), (owner.daemon as Daemon).listedSnapshots()]
    })) ?? []
  const census = file.census()
  const whole = file.history.kept().filter((known) => listed?.includes(known.id) && census.copies(known) > 0)
  if (
    !printed ||
    printed.some((id) => !listed?.includes(id)) ||
    whole.some(({ id }) => !printed.includes(id))
  )
    throw new Finding('vanished', owner, '`kith snapshots` differs from its manifest.')

  const known = house.random.pick(whole)
  if (!known) return
  const request = { snapshot: known.id, target: TARGET }
  await house.command(owner, `restore ${short(known)}`, (calls, work) => calls.restore(request, work))
  const restored = filesBelow(owner.files.locate(TARGET).inode, '')
  owner.files.put(TARGET)
  if (!file.history.kept().includes(known)) return
  house.diary.count('checked: restores by kith itself')
  const wrong = [...known.files].find(([path, content]) => !restored.get(path)?.data.equals(content))
  if (wrong || restored.size !== known.files.size)
    throw new Finding(
      'bad-restore',
      owner,
      `${short(known)} did not restore ${wrong?.[0] ?? 'only its own files'}.`,
    )
}
