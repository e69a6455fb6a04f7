import { setImmediate as realImmediate } from 'node:timers'
import { Random } from './random.js'

export const SECOND = 1000
export const MINUTE = 60 * SECOND
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

/** Node lets all promises settle between two immediates, so each of a batch can run one event. */
const BATCH = 128
const MAX_EVENTS_A_MINUTE = 200_000

interface Entry {
  readonly atMs: number
  readonly order: number
  readonly run: () => void
}

const isBefore = (a: Entry, b: Entry): boolean => a.atMs < b.atMs || (a.atMs === b.atMs && a.order < b.order)

/**
 * The one clock of a household. It runs an event, lets every promise settle that can, and jumps to the next event.
 * Nothing else makes time pass, so a seed always gives the same order.
 */
export class Timeline {
  /** The true time, since the household began. */
  nowMs = 0
  events = 0
  /** What the product draws its keys, nonces and choices from. */
  readonly random: Random
  readonly #heap: Entry[] = []
  #order = 0
  #end: ((error?: unknown) => void) | undefined
  #minute = { fromMs: 0, events: 0 }

  constructor(seed: number) {
    this.random = new Random(seed, 1)
  }

  after(delayMs: number, run: () => void): void {
    const heap = this.#heap
    const entry = { atMs: this.nowMs + delayMs, order: this.#order++, run }
    let at = heap.length
    for (; at > 0 && isBefore(entry, heap[(at - 1) >> 1]); at = (at - 1) >> 1) heap[at] = heap[(at - 1) >> 1]
    heap[at] = entry
  }

  /** Runs events until the story has ended, or something has called `fail`. */
  play(story: () => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#end = (error) => {
        this.#end = undefined
        if (error) reject(error)
        else resolve()
      }
      this.after(0, () => story().then(() => this.#end?.(), this.fail))
      this.#batch()
    })
  }

  readonly fail = (error: unknown): void => this.#end?.(error)

  readonly #batch = (): void => {
    if (!this.#end) return
    for (let count = 0; count < BATCH; count++) realImmediate(this.#step)
    realImmediate(this.#batch)
  }

  readonly #step = (): void => {
    if (!this.#end) return
    try {
      const { atMs, run } = this.#take()
      this.nowMs = atMs
      if (atMs > this.#minute.fromMs + MINUTE) this.#minute = { fromMs: atMs, events: this.events }
      if (++this.events > this.#minute.events + MAX_EVENTS_A_MINUTE) throw new Error('Something spins.')
      run()
    } catch (error) {
      this.fail(error)
    }
  }

  #take(): Entry {
    const heap = this.#heap
    const [first, last] = [heap[0], heap.pop()]
    if (!last) throw new Error('The story waits for something that will never happen.')
    if (heap.length === 0) return first
    let at = 0
    for (let child = 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && isBefore(heap[child + 1], heap[child])) child++
      if (!isBefore(heap[child], last)) break
      heap[at] = heap[child]
      at = child
    }
    heap[at] = last
    return first
  }
}
