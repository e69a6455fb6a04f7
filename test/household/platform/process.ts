import type { FileSystem } from './file-system.js'
import type { Timeline } from './timeline.js'

/** What a process sees of its machine. */
export interface Host {
  readonly name: string
  readonly files: FileSystem
  wallMs(): number
  /** A worker begins to walk the files, to back them up or to estimate their size. */
  onWalk?(task: 'scan' | 'measure'): void
}

export interface Timer {
  run: (() => void) | undefined
  readonly steadyMs: number
}

let running: Process

/**
 * The process whose event runs now. Processes reach each other only through events, and promises settle before the
 * next event, so this also holds for all that an event sets off. It gives each machine its own files and clock.
 */
export function current(): Process {
  return running
}

/** One life of a daemon, one command, or the story itself. */
export class Process {
  readonly timeline: Timeline
  readonly host: Host
  state: 'awake' | 'asleep' | 'dead' = 'awake'
  /** What the system gives back when a process ends, such as its locks. */
  readonly held = new Set<() => void>()
  #zeroMs: number
  #sleptAtMs = 0
  #parked: Timer[] = []
  #traps: { steps: number; spring: () => void }[] = []

  constructor(timeline: Timeline, host: Host) {
    this.timeline = timeline
    this.host = host
    this.#zeroMs = timeline.nowMs
  }

  /** How long it has been awake. */
  steadyMs(): number {
    return (this.state === 'asleep' ? this.#sleptAtMs : this.timeline.nowMs) - this.#zeroMs
  }

  /** The wait stands still during sleep, and never ends after a kill. Clearing `run` cancels it. */
  after(delayMs: number, run: () => void): Timer {
    const timer = { run, steadyMs: this.steadyMs() + Math.ceil(delayMs) }
    this.#enter(timer)
    return timer
  }

  wait(delayMs: number): Promise<void> {
    return new Promise((resolve) => this.after(delayMs, resolve))
  }

  sleep(): void {
    if (this.state !== 'awake') return
    this.state = 'asleep'
    this.#sleptAtMs = this.timeline.nowMs
  }

  wake(): void {
    if (this.state !== 'asleep') return
    this.state = 'awake'
    this.#zeroMs += this.timeline.nowMs - this.#sleptAtMs
    for (const timer of this.#parked.splice(0)) this.#enter(timer)
  }

  kill(): void {
    this.state = 'dead'
    this.#parked = []
    this.#traps = []
    for (const giveBack of this.held) giveBack()
  }

  /** Calls `spring` just before the process's nth next step. */
  trap(steps: number, spring: () => void): void {
    this.#traps.push({ steps, spring })
  }

  clearTraps(): void {
    this.#traps = []
  }

  /** A step is whatever changes a disk or uses a link. False when the process is dead, and must not take it. */
  step(): boolean {
    if (this.#traps.length > 0) {
      const sprung = this.#traps.filter((trap) => --trap.steps === 0)
      this.#traps = this.#traps.filter(({ steps }) => steps > 0)
      for (const { spring } of sprung) spring()
    }
    return this.state !== 'dead'
  }

  #enter(timer: Timer): void {
    this.timeline.after(Math.max(0, timer.steadyMs - this.steadyMs()), () => {
      if (!timer.run || this.state === 'dead') return
      if (this.state === 'asleep') this.#parked.push(timer)
      else if (timer.steadyMs > this.steadyMs()) this.#enter(timer)
      else {
        running = this
        timer.run()
      }
    })
  }
}

/** What a dead process gets from anything that it waits for. */
export function never<T>(): Promise<T> {
  return new Promise(() => {})
}
