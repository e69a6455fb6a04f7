import { Finding, short } from '../judge/finding.js'
import { DAY, HOUR } from '../platform/timeline.js'
import type { Daemon } from '../world/daemon.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { type Fault, lasting } from './fault.js'

/** What `kith invite` and `kith join` do to the circle. Both machines must be awake. */
export async function admit(house: Household, inviter: Machine, joiner: Machine): Promise<void> {
  const [inviting, joining] = [inviter.daemon, joiner.daemon] as Daemon[]
  house.diary.note(`${inviter.name} admits ${joiner.name}`)
  const welcome = inviting.peers.circle.sealedRecords()
  void house.run(joining.process, () => joining.peers.circle.admit(inviter.id, welcome))
  await house.story.wait(1)
  const theirs = joining.peers.circle.sealedRecords()
  void house.run(inviting.process, () => inviting.peers.circle.admit(joiner.id, theirs))
  await house.story.wait(1)
}

/** Invites a removed machine back. False while it, or every member that knows of its removal, is not there. */
export async function readmit(house: Household, machine: Machine): Promise<boolean> {
  const knowing = house.machines.filter((other) => other !== machine && other.daemon?.hasRemoved(machine))
  const inviter = knowing.find((other) => other.isAwake && !other.isAway)
  if (inviter && machine.isAwake && !machine.isAway) await admit(house, inviter, machine)
  return knowing.length === 0
}

function remove(house: Household, remover: Machine, now: boolean): void {
  const { machines, conditions, random, judge } = house
  const removed = random.pick(machines.filter((other) => other !== remover))
  const isCircleWhole = machines.every(
    (one) =>
      conditions.isFree(one, 'membership') && machines.every((other) => !one.daemon?.hasRemoved(other)),
  )
  if (!remover.isAwake || !isCircleWhole) return
  const file = judge.caseOf(remover)
  const [beganMs, faults] = [house.timeline.nowMs, house.faults]
  const restorable = file.history
    .kept()
    .filter((known) => known.isRemembered && file.census().copies(known) > 0)
  const wasThere = house.lan.linkedSinceMs(remover, removed) < beganMs && removed.hasSoundStore
  const believed = file.blindSpots.believed(file.holdings)
  const knowsAll = believed === file.holdings
  const words = `remove ${removed.name}${now ? ' --now' : ''}`
  const removing = house
    .command(remover, words, (calls, work) => calls.remove({ name: removed.name, now }, work))
    .then((answer) => {
      if (!answer) return
      const isFair = !now && wasThere && knowsAll && house.faults === faults
      house.fault(now ? 'removal at once' : 'removal', removed, `by ${remover.name}`)
      if (!isFair) return
      house.diary.count('checked: removals that must hand over')
      file.inspect()
      const lost = file.history
        .kept()
        .find((known) => restorable.includes(known) && file.census().copies(known) === 0)
      if (lost)
        throw new Finding('removed-last-copy', remover, `\`${words}\` left ${short(lost)} with no copy.`)
    })
  let isDone = false
  removing.then(() => (isDone = true), house.timeline.fail)
  const forMs = random.scaled(HOUR, 5 * DAY)
  lasting(
    house,
    removed,
    { kind: 'removed', parts: ['membership'], forMs },
    () => isDone && readmit(house, removed),
  )
}

export const REMOVAL_FAULTS: Fault[] = [
  { weight: 6, apply: (house, machine) => remove(house, machine, false) },
  { weight: 3, apply: (house, machine) => remove(house, machine, true) },
]
