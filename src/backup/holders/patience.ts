import type { Clock } from '../../base/clock.js'
import { codeOf } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import type { Progress, Work } from '../../base/work.js'
import type { Neighbour, Neighbourhood } from '../holder.js'

/** Long enough for a NAS to reboot, or for a laptop to be carried back to the Wi-Fi. */
export const COMMAND_PATIENCE_MS = 5 * 60_000
/** Work that nobody watches is tried again by itself, and should not hold up other work for a laptop that sleeps. */
export const UNATTENDED_PATIENCE_MS = 2 * 60_000
const [SHORTEST_PAUSE_MS, LONGEST_PAUSE_MS] = [100, 2000]

/** Whether a request failed for a reason that passes, and says nothing about the holder's disk or its copies. */
export function isLinkFailure(error: unknown): boolean {
  return codeOf(error) === 'unreachable' || codeOf(error) === 'stopping'
}

/**
 * How one piece of work waits for holders whose link it has lost. It waits only for those that it has seen online,
 * so a holder that was away from the start costs no time. Each gets `limitMs`, and gets it anew whenever it delivers.
 */
export class Patience {
  /** The work that was given, with its progress saying whom it waits for. */
  readonly work: Work
  readonly #neighbourhood: Neighbourhood
  readonly #clock: Clock
  readonly #limitMs: number
  readonly #onProgress: Work['onProgress']
  readonly #seen = new Set<string>()
  /** When the wait began, for each holder that has delivered nothing since. */
  readonly #sinceMs = new Map<string, number>()
  /** Names by id. */
  readonly #awaited = new Map<string, string>()
  #progress: Progress = { phase: 'starting', doneBytes: 0 }
  #pausing = 0

  constructor(
    parts: { neighbourhood: Neighbourhood; clock: Clock },
    { signal, onProgress }: Work,
    limitMs: number,
  ) {
    this.#neighbourhood = parts.neighbourhood
    this.#clock = parts.clock
    this.#limitMs = limitMs
    this.#onProgress = onProgress
    this.work = { signal, onProgress: onProgress && ((progress) => this.#report(progress)) }
    for (const { id, state } of parts.neighbourhood.neighbours()) if (state === 'online') this.countOn(id)
  }

  /** Makes a holder worth waiting for. */
  countOn(holderId: string): void {
    this.#seen.add(holderId)
  }

  /** Call it for bytes that had not arrived before. Others would let a link that keeps failing hold the work for ever. */
  delivered(holderId: string): void {
    this.#sinceMs.delete(holderId)
    if (this.#pausing === 0) this.#stopAwaiting([...this.#awaited.keys()])
  }

  hasGivenUpOn(holderId: string): boolean {
    return this.#waitedMs(holderId) >= this.#limitMs
  }

  /** Pauses, after which the caller should try again. Returns false at once when none of these holders is worth that. */
  async waitFor(holders: readonly Pick<Neighbour, 'id'>[]): Promise<boolean> {
    const ids = holders.map(({ id }) => id)
    const hopes = this.#among(ids).filter(
      ({ id, state }) => state !== 'lost' && this.#seen.has(id) && !this.hasGivenUpOn(id),
    )
    this.#stopAwaiting(ids.filter((id) => !hopes.some((hope) => hope.id === id)))
    if (hopes.length === 0) return false
    for (const { id, name } of hopes) {
      this.#sinceMs.set(id, this.#sinceMs.get(id) ?? this.#clock.steadyMs())
      this.#awaited.set(id, name)
    }
    this.#report(this.#progress)
    const away = hopes.filter(({ state }) => state === 'away').map(({ id }) => id)
    const waitedMs = Math.min(...hopes.map(({ id }) => this.#waitedMs(id)))
    const pauseMs = Math.min(LONGEST_PAUSE_MS, SHORTEST_PAUSE_MS + waitedMs / 4)
    this.#pausing++
    try {
      await this.#clock.sleep(pauseMs, this.work.signal)
    } finally {
      this.#pausing--
    }
    if (this.#among(away).some(({ state }) => state === 'online')) this.#stopAwaiting(ids)
    return true
  }

  #among(ids: readonly string[]): Neighbour[] {
    return this.#neighbourhood.neighbours().filter(({ id }) => ids.includes(id))
  }

  #waitedMs(holderId: string): number {
    const sinceMs = this.#sinceMs.get(holderId)
    return sinceMs === undefined ? 0 : this.#clock.steadyMs() - sinceMs
  }

  #stopAwaiting(ids: readonly string[]): void {
    if (ids.filter((id) => this.#awaited.delete(id)).length > 0) this.#report(this.#progress)
  }

  #report(progress: Progress): void {
    this.#progress = progress
    if (this.#awaited.size === 0) {
      this.#onProgress?.(progress)
      return
    }
    const names = [...this.#awaited.values()].sort()
    const waiting = { for: names, limitSeconds: this.#limitMs / 1000 }
    this.#onProgress?.({ ...progress, phase: `waiting for ${listed(names)}`, waiting })
  }
}
