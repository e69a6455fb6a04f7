import { createHash } from 'node:crypto'
import { DAY, type Timeline } from '../platform/timeline.js'

const KEPT_LINES = 60

export function formatTime(atMs: number): string {
  return `day ${Math.floor(atMs / DAY)} ${new Date(atMs % DAY).toISOString().slice(11, 23)}`
}

/** What has happened in one household: the last lines for a failure's report, counts, and a digest of it all. */
export class Diary {
  readonly lines: string[] = []
  readonly counts: Record<string, number> = {}
  /** Only when the run is traced: takes each line at once, and details that are not kept. */
  readonly trace: ((line: string) => void) | undefined
  readonly #timeline: Timeline
  readonly #hash = createHash('sha256')

  constructor(timeline: Timeline, print?: (line: string) => void) {
    this.#timeline = timeline
    this.trace = print && ((line) => print(`${formatTime(timeline.nowMs)} ${line}`))
  }

  note(line: string): void {
    const timed = `${formatTime(this.#timeline.nowMs)} ${line}`
    this.#hash.update(timed)
    if (this.lines.push(timed) > KEPT_LINES) this.lines.shift()
    this.trace?.(line)
  }

  /** `what` is a heading and a name, such as "faults: sleep". */
  count(what: string, times = 1): void {
    this.counts[what] = (this.counts[what] ?? 0) + times
  }

  /** The same for two runs only if they went alike. The lines name snapshots, whose ids depend on every byte. */
  digest(): string {
    return this.#hash.update(`${this.#timeline.events}`).digest('hex').slice(0, 16)
  }
}
