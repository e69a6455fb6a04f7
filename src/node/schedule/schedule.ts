import { z } from 'zod'
import type { Clock } from '../../base/clock.js'
import { codeOf, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'

/** A smaller step back of the wall clock is drift. */
const JUMP_MS = 1000

const timeMs = z.number().min(0).max(8e15)
const schema = z.object({
  /** The wall time from which the next turn is counted. Absent until the first backup. */
  sinceMs: timeMs.optional(),
  held: z.boolean(),
  /** `kith leave` was run, and the machine has not joined a circle since. */
  left: z.boolean().optional(),
  /** A backup has begun, or was cancelled, and none has been made since. */
  unfinished: z.enum(['begun', 'cancelled']).optional(),
  failure: z
    .object({
      atMs: timeMs,
      /** How many have failed in a row. */
      count: z.int().positive(),
      code: z.string().optional(),
      message: z.string(),
      /** What one copy would have taken, if it failed for lack of room. */
      neededBytes: z.number().optional(),
    })
    .optional(),
})

export type ScheduleState = Readonly<z.infer<typeof schema>>

function scheduleFile(home: string): RecordFile<ScheduleState> {
  return new RecordFile(inHome(home, 'schedule'), schema)
}

/** Keeps a recovered machine from backing up its empty folders, and then pruning the snapshots that it needs. */
export function holdSchedule(home: string): Promise<void> {
  return scheduleFile(home).write({ held: true })
}

/** The record of how the last backups went, from which the next turn follows. None of its changes rejects. */
export class Schedule {
  readonly #file: RecordFile<ScheduleState>
  readonly #clock: Clock
  readonly #log: Log
  #state: ScheduleState = { held: false }
  /** The wall clock less the steady one. Sleep raises it, and only a clock set back lowers it. */
  #offsetMs: number

  constructor({ home, clock, log }: { home: string; clock: Clock; log: Log }) {
    this.#file = scheduleFile(home)
    this.#clock = clock
    this.#log = log
    this.#offsetMs = clock.nowMs() - clock.steadyMs()
  }

  /** With a damaged file, turns count from the last backup in the manifest, and only a recovery holds them. */
  async load(isRecovering: boolean): Promise<void> {
    try {
      this.#state = (await this.#file.read()) ?? this.#state
    } catch (error) {
      if (codeOf(error) !== 'damaged-file') throw error
      this.#log.warn({}, 'the schedule file is damaged, and starts anew')
      await this.#save({ held: isRecovering })
    }
    // A time in the future has an unknown age, and counts as long ago.
    this.#shift((ms) => (ms > this.#clock.nowMs() + JUMP_MS ? 0 : ms))
  }

  /** When the clock has been set back, the recorded times have moved with it, and so keep their age. */
  get state(): ScheduleState {
    const stepMs = this.#clock.nowMs() - this.#clock.steadyMs() - this.#offsetMs
    this.#offsetMs += stepMs
    if (stepMs < -JUMP_MS) {
      this.#shift((ms) => Math.max(0, Math.round(ms + stepMs)))
      void this.#save(this.#state)
    }
    return this.#state
  }

  noteBegun(): Promise<void> {
    return this.#save({ ...this.state, unfinished: 'begun' })
  }

  /** A first backup that is cancelled is taken up again a whole turn later. */
  noteCancelled(): Promise<void> {
    return this.#save({
      ...this.state,
      sinceMs: this.state.sinceMs ?? this.#nowMs(),
      unfinished: 'cancelled',
    })
  }

  noteFailed(error: unknown, neededBytes?: number): Promise<void> {
    const { sinceMs, held, left, failure } = this.state
    const count = (failure?.count ?? 0) + 1
    const [atMs, code, message] = [this.#nowMs(), codeOf(error), messageOf(error)]
    return this.#save({ sinceMs, held, left, failure: { atMs, count, code, message, neededBytes } })
  }

  noteDone(): Promise<void> {
    return this.#save({ held: this.state.held, sinceMs: this.#nowMs() })
  }

  async noteLeft(left: boolean): Promise<void> {
    if (left !== (this.state.left ?? false)) await this.#save({ ...this.state, left: left || undefined })
  }

  /** Ends a hold. The first turn is counted from now. */
  async release(): Promise<void> {
    if (this.state.held) await this.#save({ held: false, sinceMs: this.#nowMs() })
  }

  #shift(moved: (ms: number) => number): void {
    const { sinceMs, failure } = this.#state
    this.#state = {
      ...this.#state,
      sinceMs: sinceMs === undefined ? undefined : moved(sinceMs),
      failure: failure && { ...failure, atMs: moved(failure.atMs) },
    }
  }

  #nowMs(): number {
    return Math.max(0, this.#clock.nowMs())
  }

  #save(state: ScheduleState): Promise<void> {
    this.#state = state
    return this.#file
      .write(state)
      .catch((error) => this.#log.warn({ error: messageOf(error) }, 'could not save the schedule'))
  }
}
