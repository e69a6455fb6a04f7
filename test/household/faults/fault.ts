import type { Condition, Part } from '../world/conditions.js'
import type { Household } from '../world/household.js'
import type { Machine } from '../world/machine.js'

/** It does nothing where it does not apply, and calls `house.fault` when it has taken effect. */
export interface Fault {
  readonly weight: number
  apply(house: Household, machine: Machine): void | Promise<void>
}

/** Puts parts of one machine into a condition for a while. */
export function lasting(
  house: Household,
  machine: Machine,
  { kind, parts, forMs }: { kind: string; parts: readonly Part[]; forMs: number },
  end: Condition['end'],
): void {
  const claims = parts.map((part) => [machine, part] as const)
  house.conditions.begin({ kind, claims, end }, forMs)
}

/** Makes something happen in the middle of a daemon's work: just before one of its next steps. */
export function atSomeStep(house: Household, machine: Machine, spring: () => void): void {
  if (machine.isAwake) machine.daemon?.process.trap(house.random.scaled(1, 150), spring)
}
