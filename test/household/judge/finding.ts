import type { Machine } from '../world/machine.js'

/** Something that kith must never do. `rule` is stable, so that a test can say which finding it expects. */
export class Finding extends Error {
  readonly rule: string
  readonly machine: Machine

  constructor(rule: string, machine: Machine, message: string) {
    super(`${machine.name}: ${message}`)
    this.rule = rule
    this.machine = machine
  }
}

export const short = ({ id }: { id: string }): string => id.slice(0, 8)
