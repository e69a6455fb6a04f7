import { DAY, HOUR, SECOND } from '../platform/timeline.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { atSomeStep, type Fault, lasting } from './fault.js'

const CHANGES = ['put', 'release', 'revive', 'reserve', 'writeManifest']

function cutLink(house: Household, machine: Machine, kind: string): void {
  const end = house.random.pick(machine.daemon?.peers.all().filter(({ isCut }) => !isCut) ?? [])
  if (!end) return
  end.cut(house.random.pick(['closed', 'faded']))
  house.fault(kind, machine, `to ${end.other.own.machine.name}`)
}

function leave(house: Household, machine: Machine, kind: string, forMs: number): void {
  if (!house.conditions.isFree(machine, 'network')) return
  machine.isAway = true
  house.lan.cutOff(machine, 'faded')
  house.fault(kind, machine)
  lasting(house, machine, { kind: 'off the network', parts: ['network'], forMs }, () => {
    machine.isAway = false
    house.lan.redial()
  })
}

export const NETWORK_HICCUPS: Fault[] = [
  {
    weight: 180,
    apply: (house, machine) =>
      atSomeStep(house, machine, () => cutLink(house, machine, 'link cut at a step')),
  },
  {
    weight: 150,
    apply(house, machine) {
      let left = house.random.scaled(1, 8)
      machine.beforeAnswer = (end, method) => {
        if (!CHANGES.includes(method) || end.isCut || --left > 0) return
        machine.beforeAnswer = undefined
        end.cut(house.random.pick(['closed', 'faded']))
        house.fault('acknowledgement lost', machine, `of ${end.own.machine.name}'s ${method}`)
      }
    },
  },
]

export const NETWORK_FAULTS: Fault[] = [
  {
    weight: 40,
    apply(house, machine) {
      if (machine.isAwake) leave(house, machine, 'Wi-Fi fades', house.random.scaled(30 * SECOND, HOUR))
    },
  },
  {
    weight: 3,
    apply(house, machine) {
      if (machine.traits.hours) leave(house, machine, 'journey', house.random.scaled(DAY, 28 * DAY))
    },
  },
  {
    weight: 4,
    apply(house, machine) {
      const other = house.random.pick(house.machines.filter((each) => each !== machine))
      if (![machine, other].every((each) => house.conditions.isFree(each, 'network'))) return
      const lift = house.lan.bar(machine, other)
      house.fault('partition', machine, `from ${other.name}`)
      const claims = [machine, other].map((each) => [each, 'network'] as const)
      const condition = { kind: `cut off from ${other.name}`, claims, end: () => void lift() }
      house.conditions.begin(condition, house.random.scaled(HOUR, 4 * DAY))
    },
  },
]
