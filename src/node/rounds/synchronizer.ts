import { randomBytes } from 'node:crypto'
import type { Clock } from '../../base/clock.js'
import { KithError, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { NodeProgram } from '../../protocol/program.js'
import type { LinkMessage } from '../network/peers.js'
import { type Enter, Run, type RunResult } from './run.js'
import { Exclusions, Suspects } from './suspects.js'
import { RunAborted, type RunLink, type StepOf, stepSchema, type Terms } from './wire.js'

const PATIENCE_MS = 8000
const MAX_ATTEMPTS = 40
const REMEMBERED_RUNS = 256

export interface SynchronizerParts {
  readonly self: string
  readonly links: () => readonly RunLink[]
  readonly programs: Readonly<Record<string, NodeProgram>>
  /** How this machine takes part in the runs of others. */
  readonly enter: Enter
  readonly clock: Clock
  readonly log: Log
  readonly patienceMs?: number
}

/** Starts runs, joins those of others, one at a time, and starts its own again without whoever spoiled them. */
export class Synchronizer {
  readonly #parts: SynchronizerParts
  readonly #suspects: Suspects
  readonly #ended = new Set<string>()
  #current: { run: Run; excluded: readonly string[]; over: Promise<unknown> } | undefined

  constructor(parts: SynchronizerParts) {
    this.#parts = parts
    this.#suspects = new Suspects(parts.clock)
  }

  /** `stillWanted` is asked before each attempt, since another machine's run may have done the work. */
  async run(
    terms: Omit<Terms, 'excluded'> & Partial<Terms>,
    enter: Enter,
    signal: AbortSignal,
    stillWanted: () => boolean = () => true,
  ): Promise<RunResult | undefined> {
    const { self, clock, log } = this.#parts
    const exclusions = new Exclusions(self)
    for (let attempt = 1; ; attempt++) {
      while (this.#current && stillWanted() && !signal.aborted) await untilOver(this.#current.over, signal)
      signal.throwIfAborted()
      if (!stillWanted()) return undefined
      try {
        const banned = this.#parts
          .links()
          .map(({ id }) => id)
          .filter((id) => this.#suspects.isBanned(id))
        return await this.#lead(
          { ...terms, excluded: [...new Set([...(terms.excluded ?? []), ...exclusions.ids(), ...banned])] },
          enter,
          signal,
        )
      } catch (error) {
        if (!(error instanceof RunAborted)) throw error
        log.debug({ ...error.detail, error: error.message }, 'a run was aborted')
        if (attempt === MAX_ATTEMPTS) {
          throw new KithError(
            'placement-failed',
            `Placement did not finish: ${error.message}. Run \`kith doctor\`, and try again.`,
          )
        }
        exclusions.note(error)
        await clock.sleep(Math.min(25 * 2 ** attempt, 2000) * (0.5 + Math.random()), signal)
      }
    }
  }

  receive(link: RunLink, message: LinkMessage): void {
    const parsed = stepSchema.safeParse(message)
    const run = this.#current?.run
    if (!parsed.success) {
      if (!this.#suspects.isBanned(link.id)) this.#suspects.ban(link.id)
      if (run?.has(link.id)) run.abort(new RunAborted('a participant sent nonsense', { suspect: link.id }))
      return
    }
    const step = parsed.data
    if (run?.id === step.run && run.has(link.id)) run.receive(link.id, step)
    else if (step.step === 'wave') this.#meet(link, step)
  }

  linkOpened(id: string): void {
    this.#suspects.relinked(id)
  }

  linkClosed(id: string): void {
    if (this.#current?.run.has(id)) this.#current.run.abort(new RunAborted('a participant went away'))
  }

  async stop(): Promise<void> {
    this.#current?.run.abort(new KithError('cancelled', 'The daemon is stopping.'))
    await this.#current?.over
  }

  async #lead(terms: Terms, enter: Enter, signal: AbortSignal): Promise<RunResult> {
    const { run, result } = this.#begin(randomBytes(8).toString('hex'), terms, undefined, 0, enter)
    const cancel = (): void => run.abort(signal.reason)
    signal.addEventListener('abort', cancel)
    return result.finally(() => signal.removeEventListener('abort', cancel))
  }

  /** A wave of a run that this node is not in, or over a link that came up after it joined. */
  #meet(link: RunLink, { run: id, terms, depth }: StepOf<'wave'>): void {
    const current = this.#current
    const unwelcome = this.#suspects.isBanned(link.id) || current?.excluded.includes(link.id)
    const unable =
      terms.excluded.includes(this.#parts.self) || !Object.hasOwn(this.#parts.programs, terms.algorithm)
    if (unwelcome || unable || current?.run.id === id) {
      link.send({ type: 'run', run: id, step: 'decline' })
    } else if (this.#ended.has(id) || (current && (current.run.started || current.run.id > id))) {
      link.send({ type: 'run', run: id, step: 'abort', yielded: true })
    } else {
      current?.run.abort(new RunAborted('another run was under way', { yielded: true }))
      const { result } = this.#begin(id, terms, link.id, depth, this.#parts.enter)
      result.catch((error) => {
        const level = error instanceof RunAborted || error instanceof KithError ? 'debug' : 'error'
        this.#parts.log[level]({ error: messageOf(error) }, "another machine's run was aborted")
      })
    }
  }

  #begin(
    id: string,
    terms: Terms,
    parent: string | undefined,
    depth: number,
    enter: Enter,
  ): { run: Run; result: Promise<RunResult> } {
    const { programs, clock, patienceMs = PATIENCE_MS } = this.#parts
    const links = this.#parts
      .links()
      .filter(
        (link) =>
          link.id === parent || !(terms.excluded.includes(link.id) || this.#suspects.isBanned(link.id)),
      )
    const run = new Run({ run: id, terms, links, parent, depth, patienceMs }, clock)
    const result = run
      .play(programs[terms.algorithm], enter)
      .catch((error) => {
        const { suspect, from } = error instanceof RunAborted ? error.detail : {}
        if (from !== undefined) this.#suspects.noteAbort(from)
        else if (suspect !== undefined && !this.#suspects.isBanned(suspect)) this.#suspects.ban(suspect)
        throw error
      })
      .finally(() => {
        if (this.#current?.run === run) this.#current = undefined
        this.#ended.add(id)
        if (this.#ended.size > REMEMBERED_RUNS)
          this.#ended.delete(this.#ended.values().next().value as string)
      })
    this.#current = { run, excluded: terms.excluded, over: result.catch(() => {}) }
    return { run, result }
  }
}

async function untilOver(over: Promise<unknown>, signal: AbortSignal): Promise<void> {
  const { promise: aborted, resolve } = Promise.withResolvers<Event>()
  signal.addEventListener('abort', resolve)
  await Promise.race([over, aborted])
  signal.removeEventListener('abort', resolve)
}
