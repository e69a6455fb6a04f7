import { short } from '../judge/finding.js'
import type { Known } from '../judge/history.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { randomKeep, randomOffer, randomSchedule } from '../world/traits.js'
import type { Fault } from './fault.js'

const MAX_PINS = 2

type Decision = 'forget' | 'pin' | 'unpin' | 'undelete'

/** Until the daemon has answered, the judge allows both that the decision stands and that it does not. */
export async function decide(
  house: Household,
  owner: Machine,
  decision: Decision,
  known: Known,
): Promise<boolean> {
  const { history } = house.judge.caseOf(owner)
  const note = (change: Parameters<typeof history.decide>[1]) =>
    history.decide(known, change, house.timeline.nowMs)
  if (decision === 'forget') note({ isExpendable: true, pin: undefined })
  else note(decision === 'unpin' ? { pin: undefined } : { forgotten: undefined })
  if (decision !== 'forget') known.pinnings++
  known.deciding++
  const answer = await house.command(owner, `${decision} ${short(known)}`, async (calls, work) => {
    const request = { snapshots: [known.id] }
    if (decision === 'forget') await calls.forget(request, work)
    else if (decision === 'undelete') await calls.undelete(request, work)
    else await calls.pin({ ...request, pinned: decision === 'pin' }, work)
    if (known.deciding > 1) return true
    if (decision === 'forget') note({ forgotten: 'sure' })
    else if (decision !== 'unpin') note({ pin: 'sure', forgotten: undefined })
    return true
  })
  known.deciding--
  return answer === true
}

function command(
  weight: number,
  kind: string,
  give: (house: Household, owner: Machine) => Promise<unknown> | false,
): Fault {
  return {
    weight,
    apply(house, machine) {
      const given = machine.isOwner && machine.isAwake && give(house, machine)
      if (!given) return
      house.fault(kind, machine)
      given.catch(house.timeline.fail)
    },
  }
}

function decision(
  weight: number,
  kind: Decision,
  suits: (known: Known, all: readonly Known[]) => boolean,
): Fault {
  return command(weight, `command: ${kind}`, (house, owner) => {
    const all = [...house.judge.caseOf(owner).history.all.values()]
    const known = house.random.pick(all.filter((each) => each.deciding === 0 && suits(each, all)))
    return known !== undefined && decide(house, owner, kind, known)
  })
}

const hasRoomForPin = (all: readonly Known[]): boolean =>
  all.filter(({ pin, isRemembered }) => pin && isRemembered).length < MAX_PINS

/** Offers stay as they are while a file is too large for them, since the judge knows it as that. */
export const mayRaiseOffers = (house: Household): boolean =>
  house.conditions.all().every(({ kind }) => kind !== 'keeping a film')

function changeSetting(house: Household, machine: Machine): void {
  const { random } = house
  const choices = {
    offer: () => (random.chance(0.15) || !mayRaiseOffers(house) ? 0 : randomOffer(random)),
    replicas: () => random.pick([1, 2, 2, 3]),
    spread: () => random.pick(['whole', 'whole', 'split']),
    schedule: () => randomSchedule(random),
    keep: () => randomKeep(random),
  }
  const key = machine.isOwner ? random.pick(Object.keys(choices) as (keyof typeof choices)[]) : 'offer'
  if (!machine.isAwake) return
  const before = JSON.stringify(machine.settings)
  house
    .configure(machine, { [key]: choices[key]() })
    .then(() => JSON.stringify(machine.settings) !== before && house.fault(`setting: ${key}`, machine))
    .catch(house.timeline.fail)
}

export const COMMAND_FAULTS: Fault[] = [
  command(20, 'command: backup', (house, owner) =>
    house.command(owner, 'backup', (calls, work) => calls.backup({}, work)),
  ),
  command(15, 'command: prune', (house, owner) =>
    house.command(owner, 'prune', (calls, work) => calls.prune({}, work)),
  ),
  decision(
    20,
    'forget',
    (known, all) => known.isRemembered && all.filter((each) => each.isRemembered).length > 1,
  ),
  decision(8, 'pin', (known, all) => known.isRemembered && hasRoomForPin(all)),
  decision(10, 'unpin', (known) => known.isRemembered && known.pin !== undefined),
  decision(
    25,
    'undelete',
    (known, all) =>
      !!known.forgotten &&
      all
        .filter(({ forgotten }) => forgotten)
        .slice(-2)
        .includes(known) &&
      hasRoomForPin(all),
  ),
  { weight: 25, apply: changeSetting },
]
