import { startStallTimer } from '../../base/stall-timer.js'
import { RunAborted, type Step } from './wire.js'

/** The steps of one run that have arrived and are not yet wanted: one in each slot from each neighbour at most. */
export class Mailbox {
  readonly #slots = new Map<string, Map<string, Step>>()
  #wake: (() => void) | undefined
  #failure: Error | undefined

  put(slot: string, from: string, step: Step): void {
    const steps = this.#slot(slot)
    if (steps.has(from)) this.fail(new RunAborted(`a neighbour sent "${step.step}" twice`, { suspect: from }))
    steps.set(from, step)
    this.#wake?.()
  }

  /** Waits for a step from each of these neighbours, and blames the first that is late. */
  async take<Taken extends Step>(slot: string, from: readonly string[], timeoutMs: number): Promise<Taken[]> {
    const steps = this.#slot(slot)
    const late = (): string | undefined => from.find((id) => !steps.has(id))
    if (!this.#failure && late() !== undefined) {
      const giveUp = (): void => this.fail(new RunAborted('a participant stalled', { suspect: late() }))
      const callOff = startStallTimer(timeoutMs, giveUp)
      const { promise, resolve } = Promise.withResolvers<void>()
      this.#wake = () => {
        if (!this.#failure && late() !== undefined) return
        this.#wake = undefined
        resolve()
      }
      await promise
      callOff()
    }
    if (this.#failure) throw this.#failure
    const taken = from.map((id) => steps.get(id) as Taken)
    for (const id of from) steps.delete(id)
    return taken
  }

  /** Whatever is in a slot now, by sender. */
  empty<Taken extends Step>(slot: string): Map<string, Taken> {
    const steps = this.#slot(slot)
    this.#slots.delete(slot)
    return steps as Map<string, Taken>
  }

  fail(reason: Error): void {
    this.#failure ??= reason
    this.#wake?.()
  }

  #slot(slot: string): Map<string, Step> {
    const steps = this.#slots.get(slot) ?? new Map<string, Step>()
    this.#slots.set(slot, steps)
    return steps
  }
}
