import { KithError } from '../../src/base/errors.js'
import { silentLog } from '../../src/base/log.js'
import { Notifier } from '../../src/node/alarm/notifier.js'
import { troublesOf } from '../../src/node/alarm/troubles.js'
import { noticesOf } from '../../src/node/status/notices.js'
import { problemsOf } from '../../src/node/status/problems.js'
import { scratchFolder } from './holders.js'
import { ManualClock } from './manual-clock.js'
import { stateWith } from './state.js'

/** A machine's notifications on a manual clock, with the real status, and targets that only take notes. */
export class Notifying {
  readonly clock = new ManualClock().skipSleeps()
  home = scratchFolder()
  config = { notify: ['desktop'], repairAfterMs: 72 * 3_600_000 }
  /** As `stateWith` takes them, and any more `notices`. */
  facts = {}
  /** The code with which a target fails. */
  readonly failing = new Map<string, string>()
  readonly warnings: string[] = []
  tries = 0
  steps = 0
  #sent: { target: string; title: string; lines: string[] }[] = []
  #notifier: Notifier | undefined

  /** The next look is made by a new daemon. */
  restart() {
    this.#notifier = undefined
  }

  /** Lets time pass with the machine awake, and gives what was sent. */
  async messages(durationMs: number) {
    const stepMs = Math.min(durationMs / 20, 50_000)
    for (let leftMs = durationMs; leftMs > 0; leftMs -= stepMs) {
      await this.#look()
      await this.clock.pass(stepMs)
    }
    return this.#sent.splice(0)
  }

  async titles(durationMs: number) {
    return (await this.messages(durationMs)).map(({ title }) => title.replace('kith on desk: ', ''))
  }

  async #look() {
    this.#notifier ??= await this.#open()
    const { notices = [], config, ...facts } = this.facts
    const state = stateWith({ ...facts, nowMs: this.clock.nowMs(), config: { ...this.config, ...config } })
    const troubles = troublesOf(state, problemsOf(state), [...noticesOf(state), ...notices])
    for (const step of this.#notifier.steps(state, troubles)) {
      this.steps++
      if (!step.inMs) await this.#notifier.perform(step).catch((error) => this.warnings.push(error.code))
    }
  }

  async #open() {
    const log = { ...silentLog, warn: (_, message) => this.warnings.push(message) }
    const parts = { home: this.home, clock: this.clock, log, signal: new AbortController().signal }
    const notifier = new Notifier(parts, async (target, message) => {
      this.tries++
      const code = this.failing.get(target)
      if (code) throw new KithError(code, 'It failed.')
      this.#sent.push({ target, ...message })
    })
    await notifier.load()
    return notifier
  }
}
