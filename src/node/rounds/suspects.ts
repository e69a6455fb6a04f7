import type { Clock } from '../../base/clock.js'
import type { RunAborted } from './wire.js'

const FIRST_BAN_MS = 10_000
const LONGEST_BAN_MS = 3_600_000
const MEMORY_MS = 24 * 3_600_000
const ABORT_WINDOW_MS = 60_000
/** More than any meeting of honest runs brings in a minute. */
const MAX_ABORTS = 40
/** Three failures, or nine runs to yield to. */
const MAX_GRIEVANCE = 9

/** Neighbours that this machine has itself seen spoil a run. It leaves them out for a while, longer each time. */
export class Suspects {
  readonly #clock: Clock
  readonly #bans = new Map<string, { untilMs: number; lengthMs: number }>()
  readonly #aborts = new Map<string, number>()
  #windowEndMs = 0

  constructor(clock: Clock) {
    this.#clock = clock
  }

  isBanned(id: string): boolean {
    return this.#clock.steadyMs() < (this.#bans.get(id)?.untilMs ?? -Infinity)
  }

  ban(id: string): void {
    const nowMs = this.#clock.steadyMs()
    const last = this.#bans.get(id)
    const lengthMs =
      last && nowMs - last.untilMs < MEMORY_MS ? Math.min(last.lengthMs * 4, LONGEST_BAN_MS) : FIRST_BAN_MS
    this.#bans.set(id, { untilMs: nowMs + lengthMs, lengthMs })
  }

  /** A machine that slept through a run comes back on a new link, and should not be kept out for that. */
  relinked(id: string): void {
    const ban = this.#bans.get(id)
    if (ban && ban.lengthMs === FIRST_BAN_MS) ban.untilMs = this.#clock.steadyMs()
  }

  noteAbort(id: string): void {
    if (this.#clock.steadyMs() >= this.#windowEndMs) {
      this.#aborts.clear()
      this.#windowEndMs = this.#clock.steadyMs() + ABORT_WINDOW_MS
    }
    this.#aborts.set(id, (this.#aborts.get(id) ?? 0) + 1)
    if (this.#aborts.get(id) === MAX_ABORTS) this.ban(id)
  }
}

/** Whom the starter of a run leaves out of its next attempt: the accused, and whoever keeps bringing bad news. */
export class Exclusions {
  readonly #self: string
  readonly #accusers = new Map<string, string | undefined>()
  readonly #grievances = new Map<string, number>()

  constructor(self: string) {
    this.#self = self
  }

  note({ detail: { yielded, suspect, from } }: RunAborted): void {
    if (suspect !== undefined && suspect !== this.#self) this.#accusers.set(suspect, from)
    if (from !== undefined) this.#grievances.set(from, (this.#grievances.get(from) ?? 0) + (yielded ? 1 : 3))
  }

  ids(): string[] {
    const tiresome = [...this.#grievances].filter(([, weight]) => weight >= MAX_GRIEVANCE).map(([id]) => id)
    const accused = [...this.#accusers].filter(([, from]) => from === undefined || !tiresome.includes(from))
    return [...tiresome, ...accused.map(([id]) => id)]
  }
}
