import type { Judge } from '../judge/judge.js'
import type { Process } from '../platform/process.js'
import { HOUR } from '../platform/timeline.js'
import type { Diary } from './diary.js'
import type { Machine } from './machine.js'

/** The parts of a machine. Each can be in one condition at a time. */
export type Part = 'power' | 'network' | 'store' | 'state' | 'photos' | 'files' | 'clock' | 'membership'

/** A fault that lasts. */
export interface Condition {
  readonly kind: string
  readonly claims: readonly (readonly [Machine, Part])[]
  /** False when it cannot end yet, as a recovery cannot while no member is online. It is then asked again later. */
  end(): unknown
}

/** The faults that are in force. Each ends when its time is up, or when a user mends it. */
export class Conditions {
  readonly #story: Process
  readonly #judge: Judge
  readonly #diary: Diary
  readonly #active = new Set<Condition>()
  readonly #ending = new Map<Condition, Promise<void>>()
  /** While it is set, no condition ends by itself. */
  isFrozen = false

  constructor(story: Process, judge: Judge, diary: Diary) {
    this.#story = story
    this.#judge = judge
    this.#diary = diary
  }

  all(): Condition[] {
    return [...this.#active]
  }

  on(machine: Machine, ...parts: Part[]): Condition[] {
    return this.all().filter(({ claims }) =>
      claims.some(([on, part]) => on === machine && parts.includes(part)),
    )
  }

  isFree(machine: Machine, ...parts: Part[]): boolean {
    return this.on(machine, ...parts).length === 0
  }

  begin(condition: Condition, durationMs: number): void {
    this.#active.add(condition)
    const expire = async (): Promise<void> => {
      if (!this.#isFrozenIn(condition)) await this.end(condition)
      if (this.#active.has(condition)) this.#story.after(HOUR, expire)
    }
    this.#story.after(durationMs, expire)
  }

  end(condition: Condition): Promise<void> {
    if (!this.#active.has(condition)) return Promise.resolve()
    const ending =
      this.#ending.get(condition) ?? this.#end(condition).finally(() => this.#ending.delete(condition))
    this.#ending.set(condition, ending)
    return ending
  }

  /** A restart that is under way is no condition to hold on to. */
  #isFrozenIn({ kind }: Condition): boolean {
    return this.isFrozen && kind !== 'restarting'
  }

  async #end(condition: Condition): Promise<void> {
    this.#judge.pass()
    if ((await condition.end()) === false) return
    this.#active.delete(condition)
    this.#diary.note(`${condition.claims[0][0].name} is no longer ${condition.kind}`)
  }
}
