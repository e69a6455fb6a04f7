import { DAY, HOUR, MINUTE, SECOND } from '../platform/timeline.js'
import type { Daemon } from '../world/daemon.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'
import { atSomeStep, type Fault, lasting } from './fault.js'

const isRunning = (house: Household, machine: Machine): boolean =>
  machine.isAwake && house.conditions.isFree(machine, 'power')

/** Starts the daemon again in a few seconds, as a service manager does. */
export function restartSoon(house: Household, machine: Machine): void {
  const forMs = house.random.scaled(SECOND, MINUTE)
  lasting(house, machine, { kind: 'restarting', parts: ['power'], forMs }, () => house.start(machine))
}

function sleep(house: Household, machine: Machine, kind: string, forMs: number): void {
  if (!isRunning(house, machine)) return
  const daemon = machine.daemon as Daemon
  daemon.sleep()
  house.fault(kind, machine)
  lasting(house, machine, { kind: 'asleep', parts: ['power'], forMs }, () => daemon.wake())
}

/** Closes the lid of each laptop whose hours are over. */
export function keepHours(house: Household): void {
  for (const machine of house.machines) {
    const { hours } = machine.traits
    if (!hours) continue
    const intoDayMs = (house.timeline.nowMs + DAY - hours.from * HOUR) % DAY
    if (intoDayMs > hours.count * HOUR) sleep(house, machine, 'sleep for the night', DAY - intoDayMs)
  }
}

function kill(house: Household, machine: Machine, kind: string, losesPower: boolean): void {
  if (!isRunning(house, machine)) return
  machine.daemon?.kill(losesPower ? 'faded' : 'closed')
  if (losesPower) for (const disk of [machine.files.system, machine.ownStoreDisk]) disk?.losePower()
  house.fault(kind, machine)
  restartSoon(house, machine)
}

async function stop(house: Household, machine: Machine, kind: string, forMs: number): Promise<void> {
  if (!isRunning(house, machine)) return
  const daemon = machine.daemon as Daemon
  house.fault(kind, machine)
  const stopping = house.run(daemon.process, () => daemon.stop()).then(() => daemon.kill())
  lasting(
    house,
    machine,
    { kind: forMs < MINUTE ? 'restarting' : 'off', parts: ['power'], forMs },
    async () => {
      await stopping
      house.start(machine)
      return true
    },
  )
}

export const POWER_HICCUPS: Fault[] = [
  {
    weight: 40,
    apply: (house, machine) =>
      atSomeStep(house, machine, () => kill(house, machine, 'kill at a step', false)),
  },
  {
    weight: 20,
    apply: (house, machine) =>
      atSomeStep(house, machine, () => kill(house, machine, 'power cut at a step', true)),
  },
  {
    weight: 25,
    apply(house, machine) {
      const forMs = house.random.scaled(MINUTE, HOUR)
      atSomeStep(house, machine, () => sleep(house, machine, 'sleep at a step', forMs))
    },
  },
]

export const POWER_FAULTS: Fault[] = [
  { weight: 15, apply: (house, machine) => stop(house, machine, 'restart', 5 * SECOND) },
  {
    weight: 4,
    apply: (house, machine) => stop(house, machine, 'switched off', house.random.scaled(HOUR, 5 * DAY)),
  },
  {
    weight: 3,
    apply(house, machine) {
      if (!house.conditions.isFree(machine, 'clock')) return
      const setClock = (errorMs: number): void => {
        // A clock that is set back while the daemon does not look makes the last backup seem younger.
        const backMs = Math.max(0, machine.clockErrorMs - errorMs)
        const file = house.judge.caseOf(machine)
        file.countsFromMs = Math.min(file.countsFromMs + backMs, house.timeline.nowMs + 2 * DAY)
        machine.clockErrorMs = errorMs
      }
      setClock(house.random.pick([1, -1]) * house.random.scaled(10 * MINUTE, 800 * DAY))
      house.fault('wrong clock', machine, `by ${Math.round(machine.clockErrorMs / HOUR)} h`)
      const forMs = house.random.scaled(HOUR, 3 * DAY)
      lasting(house, machine, { kind: 'wrong about the time', parts: ['clock'], forMs }, () => setClock(0))
    },
  },
]
