import { codeOf, messageOf } from '../../../src/base/errors.js'
import type { Log } from '../../../src/base/log.js'
import { setConfig } from '../../../src/config/file.js'
import type { Status } from '../../../src/control/api.js'
import type { Member } from '../../../src/node/member/open-member.js'
import { Finding } from '../judge/finding.js'
import { Judge } from '../judge/judge.js'
import { LinkWitness } from '../judge/link-witness.js'
import { Process } from '../platform/process.js'
import { Random } from '../platform/random.js'
import { HOUR, SECOND, Timeline } from '../platform/timeline.js'
import { Conditions } from './conditions.js'
import { Daemon } from './daemon.js'
import { Diary } from './diary.js'
import { Lan } from './lan.js'
import { Machine } from './machine.js'
import { HOME, randomTraits } from './traits.js'

/** A command that has not ended after so long on a machine that is awake never will. */
const HANG_MS = 6 * HOUR
/** How JavaScript itself words a slip in a program. */
const SLIP = /is not a function|is not iterable|is not defined|Cannot (read|set|access|destructure)|ENOSYS/

type Work = { readonly signal: AbortSignal }

/** The machines, their network and their judge, with the means for a story to act on them. */
export class Household {
  readonly timeline: Timeline
  readonly random: Random
  readonly diary: Diary
  /** The process in which faults and users act. */
  readonly story: Process
  readonly machines: readonly Machine[]
  readonly judge: Judge
  readonly lan: Lan
  readonly conditions: Conditions
  /** The last that each machine gave. */
  readonly statuses = new Map<Machine, Status>()
  faults = 0
  /** The owner that nobody will recover for months. */
  longDead: Machine | undefined

  constructor(seed: number, hasOneOwner: boolean, print?: (line: string) => void) {
    this.timeline = new Timeline(seed)
    this.random = new Random(seed)
    this.diary = new Diary(this.timeline, print)
    this.machines = randomTraits(this.random, hasOneOwner).map(
      (traits, at) => new Machine(traits, at, this.timeline),
    )
    this.story = new Process(this.timeline, this.machines[0])
    this.judge = new Judge(this.machines, this.timeline, this.diary, (a, b) => this.lan.linkedSinceMs(a, b))
    this.lan = new Lan(this.story, this.random, new LinkWitness(this.judge, this.timeline.fail))
    this.conditions = new Conditions(this.story, this.judge, this.diary)
  }

  get owners(): Machine[] {
    return this.machines.filter(({ isOwner }) => isOwner)
  }

  /** Counts a fault that has really been applied. */
  fault(kind: string, machine: Machine, detail = ''): void {
    this.faults++
    this.diary.count(`faults: ${kind}`)
    this.diary.note(`FAULT ${machine.name}: ${kind} ${detail}`)
  }

  start(machine: Machine): void {
    // What the last daemon learnt while its disk was full may never have been saved.
    if (machine.lastSaved) this.judge.caseOf(machine).goBackTo(machine.lastSaved)
    machine.daemon = new Daemon(machine, this.timeline, this.lan, this.#logOf(machine))
  }

  /** Runs a task in a process, and comes back to the story. Undefined when the process dies first. */
  run<T>(process: Process, task: () => Promise<T>): Promise<{ value?: T; error?: unknown } | undefined> {
    return new Promise((resolve) => {
      const finish = (outcome?: { value?: T; error?: unknown }): void => {
        if (!process.held.delete(finish)) return
        hang.run = undefined
        this.story.after(0, () => resolve(outcome))
      }
      if (process.state === 'dead') return resolve(undefined)
      const hang = process.after(HANG_MS, () => {
        throw new Finding('hang', process.host as Machine, `a call does not end: ${task}`)
      })
      process.held.add(finish)
      process.after(0, () =>
        task().then(
          (value) => finish({ value }),
          (error) => finish({ error }),
        ),
      )
    })
  }

  /** Runs a task that needs no daemon, such as `kith init`. */
  async runAlone<T>(machine: Machine, task: () => Promise<T>): Promise<T> {
    const { value, error } = (await this.run(new Process(this.timeline, machine), task)) ?? {}
    if (error) throw error
    return value as T
  }

  /** Gives a running daemon a user's command. Undefined when it fails, or the daemon dies first. */
  async command<T>(
    machine: Machine,
    words: string,
    call: (calls: Member['calls'], work: Work) => Promise<T>,
  ) {
    const { process, member, signal, isReady } = machine.daemon as Daemon
    if (!isReady) return undefined
    this.diary.note(`${machine.name}$ kith ${words}`)
    const { value, error } = (await this.run(process, () => call(member.calls, { signal }))) ?? {}
    if (error) this.diary.note(`${machine.name}: kith ${words} fails: ${messageOf(error)}`)
    if (error && (!codeOf(error) || SLIP.test(messageOf(error))) && !signal.aborted) throw error
    return value
  }

  async configure(machine: Machine, changes: Record<string, unknown>): Promise<boolean> {
    const reloaded = await this.command(
      machine,
      `config set ${JSON.stringify(changes)}`,
      async (calls, work) => {
        await setConfig(HOME, changes)
        this.judge.recentSettings(machine)
        return calls.reload({}, work)
      },
    )
    return reloaded !== undefined
  }

  /** Asks a machine that is awake for its status, and has the judge hear it before anything else can happen. */
  async status(machine: Machine): Promise<Status | undefined> {
    const daemon = machine.daemon as Daemon
    if (!machine.isAwake) return undefined
    const asking = this.run(daemon.process, async () => {
      const status = await daemon.member.calls.status({}, daemon)
      this.statuses.set(machine, status)
      if (machine.isAwake) this.judge.hear(machine, status, daemon.listedSnapshots())
      return status
    })
    // A machine can fall asleep before it answers.
    const outcome = await Promise.race([
      asking.then((answer) => this.#raise(answer)),
      this.story.wait(SECOND),
    ])
    return outcome ?? undefined
  }

  /** Lets time pass, with the judge looking on. */
  async wait(durationMs: number): Promise<void> {
    for (let leftMs = durationMs; leftMs > 0; leftMs -= HOUR) {
      await this.story.wait(Math.min(leftMs, HOUR))
      this.judge.pass()
      for (const owner of this.owners) await this.status(owner)
    }
  }

  #raise<T>(outcome: { value?: T; error?: unknown } | undefined): T | undefined {
    if (outcome?.error) throw outcome.error
    return outcome?.value
  }

  #logOf({ name }: Machine): Log {
    const write = (level: string) => (fields: Record<string, unknown>, message: string) => {
      const cause = fields.err ?? fields.error
      const line = () =>
        `  ${name} ${level}: ${message} ${JSON.stringify({ ...fields, err: fields.err && `${cause}` })}`
      if (cause && SLIP.test(messageOf(cause)))
        this.timeline.fail(cause instanceof Error ? cause : new Error(line()))
      if (level === 'warn' || level === 'error') this.diary.note(line())
      else this.diary.trace?.(line())
    }
    return { debug: write('debug'), info: write('info'), warn: write('warn'), error: write('error') }
  }
}
