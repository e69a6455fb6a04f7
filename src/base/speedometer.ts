import type { Progress } from './work.js'

/** The speed is that over the last so many samples, which lie at least this far apart. */
const [SAMPLES, SAMPLE_MS] = [30, 1000]

/** Works out the speed of a piece of work and the time left. Each phase is measured anew, so a wait spoils neither. */
export class Speedometer {
  #phase: string | undefined
  #samples: { atMs: number; doneBytes: number }[] = []

  note({ phase, doneBytes }: Progress, atMs: number): void {
    if (phase !== this.#phase) this.#samples = []
    this.#phase = phase
    const last = this.#samples.at(-1)
    if (last && (atMs - last.atMs < SAMPLE_MS || doneBytes === last.doneBytes)) return
    if (this.#samples.push({ atMs, doneBytes }) > SAMPLES) this.#samples.shift()
  }

  /** The progress that was last noted, with what can be said of its speed by now. */
  complete(progress: Progress, atMs: number): Progress {
    const [first] = this.#samples
    const { doneBytes, totalBytes = 0, waiting } = progress
    if (waiting || !first || atMs - first.atMs < SAMPLE_MS || doneBytes <= first.doneBytes) return progress
    const bytesPerSecond = Math.ceil((1000 * (doneBytes - first.doneBytes)) / (atMs - first.atMs))
    const secondsLeft = Math.ceil((totalBytes - doneBytes) / bytesPerSecond)
    return { ...progress, bytesPerSecond, ...(secondsLeft > 0 && { secondsLeft }) }
  }
}
