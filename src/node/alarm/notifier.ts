import { createHash } from 'node:crypto'
import { codeOf, messageOf } from '../../base/errors.js'
import { ageOf, type Moment, momentOf } from '../../base/moment.js'
import type { Step } from '../loop/loop.js'
import { onlineOf, type State } from '../policy/state.js'
import type { Setting } from '../setting.js'
import { type News, newsFor } from './news.js'
import { type AlarmRecord, alarmFile, EMPTY_RECORD, type Memory, memoryOf, recordOf } from './record.js'
import { labelOf, type Send, send } from './targets/send.js'
import type { Trouble } from './troubles.js'
import { type Look, observe } from './watch.js'

const MINUTE_MS = 60_000
const FIRST_RETRY_MS = 2000
const LAST_RETRY_MS = 15 * MINUTE_MS
/** The longest waits for someone to log in. Looking for a bus costs nothing, but a bus may log each call that fails. */
const NO_DESKTOP_RETRY_MS = new Map([
  ['no-bus', MINUTE_MS / 2],
  ['no-desktop', 5 * MINUTE_MS],
])
/** After this many failures in a row, the messages to the other targets mention it. */
const FAILING_TRIES = 3
const RECORD = 'record'

export type NotifierParts = Pick<Setting, 'home' | 'clock' | 'log' | 'signal' | 'leastWaitMs'>

/** Keeps each target of `notify` up to date. Every target has a step of its own, so none waits for another. */
export class Notifier {
  static readonly SUBJECT = 'notify'
  readonly #parts: NotifierParts
  readonly #send: Send
  readonly #file: ReturnType<typeof alarmFile>
  readonly #failures = new Map<string, { count: number; againMs: number; code: string; error?: string }>()
  #memory: Memory
  /** The record as it is on disk. */
  #saved = JSON.stringify(EMPTY_RECORD)
  #due = new Map<string, { target: string; news: News }>()
  #lastLook: Moment | undefined
  #wokeMs = 0

  constructor(parts: NotifierParts, sender: Send = send) {
    this.#parts = parts
    this.#send = sender
    this.#file = alarmFile(parts.home)
    this.#memory = memoryOf(EMPTY_RECORD, momentOf(parts.clock))
  }

  /** A record that cannot be read costs no more than a repeated message. */
  async load(): Promise<void> {
    const { clock, log } = this.#parts
    const record = await this.#file.readIfSound().catch((error): undefined => {
      log.warn({ error: messageOf(error) }, 'the record of notifications cannot be read, and starts anew')
    })
    if (!record) return
    this.#memory = memoryOf(record, momentOf(clock))
    this.#saved = JSON.stringify(record)
  }

  steps(state: State, troubles: readonly Trouble[]): Step<'alarm'>[] {
    const targets = new Map(state.config.notify.map((target) => [idOf(target), target]))
    const { heard } = this.#memory
    for (const map of [heard, this.#failures])
      for (const id of map.keys()) if (!targets.has(id)) map.delete(id)
    this.#due = new Map()
    if (targets.size === 0) return []

    const look = this.#look(state, troubles)
    this.#memory.watch = observe(this.#memory.watch, look)
    const step = { kind: 'alarm', subject: Notifier.SUBJECT, restMs: 0 } as const
    const steps: Step<'alarm'>[] = this.#unsaved() ? [{ ...step, variant: RECORD }] : []
    for (const [id, target] of targets) {
      const news = newsFor(heard.get(id), this.#memory.watch, look, state.name)
      if (!news) continue
      this.#due.set(id, { target, news })
      const inMs = Math.max(0, (this.#failures.get(id)?.againMs ?? 0) - look.now.steadyMs)
      steps.push({ ...step, variant: id, inMs })
    }
    return steps
  }

  async perform({ variant = '' }: Step): Promise<void> {
    if (variant === RECORD) return this.#save()
    const due = this.#due.get(variant)
    if (!due) return
    const { target, news } = due
    const lines = [...news.message.lines, ...this.#otherFailures(variant)]
    try {
      await this.#send(target, { ...news.message, lines }, this.#parts)
    } catch (error) {
      return this.#noteFailure(variant, target, error)
    }
    this.#failures.delete(variant)
    this.#memory.heard.set(variant, news.heard)
    this.#parts.log.info({ target: labelOf(target), title: news.message.title }, 'notified')
    // On a full disk the memory still keeps the message from being repeated, and the record's own step tries again.
    await this.#save().catch(() => {})
  }

  #look(state: State, troubles: readonly Trouble[]): Look {
    const { clock, leastWaitMs = 0 } = this.#parts
    const now = momentOf(clock)
    const hasSlept = !this.#lastLook || ageOf(this.#lastLook, now) > leastWaitMs + MINUTE_MS
    if (hasSlept) this.#wokeMs = now.steadyMs
    this.#lastLook = now
    return {
      troubles,
      now,
      awakeMs: now.steadyMs - this.#wokeMs,
      isAlone: state.neighbours.length > 0 && onlineOf(state).length === 0,
      repairAfterMs: state.config.repairAfterMs,
    }
  }

  #noteFailure(id: string, target: string, thrown: unknown): void {
    const { clock, log, signal } = this.#parts
    if (signal.aborted) return
    const before = this.#failures.get(id)
    const code = codeOf(thrown) ?? ''
    const count = before?.code === code ? before.count + 1 : 1
    // A machine without a desktop is as it should be.
    const error = NO_DESKTOP_RETRY_MS.has(code) ? undefined : messageOf(thrown)
    const lastMs = NO_DESKTOP_RETRY_MS.get(code) ?? LAST_RETRY_MS
    const waitMs = Math.min(FIRST_RETRY_MS * 2 ** (count - 1), lastMs)
    this.#failures.set(id, { count, code, againMs: clock.steadyMs() + waitMs, error })
    if (error && error !== before?.error)
      log.warn({ target: labelOf(target), error }, 'a notification failed, and will be tried again')
  }

  #otherFailures(own: string): string[] {
    return [...this.#failures].flatMap(([id, { count, error }]) =>
      id !== own && error && count >= FAILING_TRIES ? [`${error} \`kith notify test\` tries it again.`] : [],
    )
  }

  #unsaved(): AlarmRecord | undefined {
    const record = recordOf(this.#memory)
    return JSON.stringify(record) === this.#saved ? undefined : record
  }

  async #save(): Promise<void> {
    const record = this.#unsaved()
    if (!record) return
    await this.#file.write(record)
    this.#saved = JSON.stringify(record)
  }
}

function idOf(target: string): string {
  return createHash('sha256').update(target).digest('hex').slice(0, 16)
}
