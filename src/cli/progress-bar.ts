import { Speedometer } from '../base/speedometer.js'
import { counted, listed, printable } from '../base/text.js'
import { formatDuration, formatSize } from '../base/units.js'
import type { Progress } from '../base/work.js'
import { isTerminal, printLines } from './output.js'

const BAR_COLUMNS = 20
const REDRAW_MS = 80
const ERASE_LINE = '\r\x1b[K'

/** One line on standard error, redrawn in place. Where that is no terminal, it only says when the work waits. */
export class ProgressBar {
  private readonly speedometer = new Speedometer()
  private drawn?: { phase: string; atMs: number }
  private waitingFor = ''

  show(progress: Progress): void {
    if (isTerminal(process.stderr)) this.draw(progress)
    else this.tellOfWait(progress)
  }

  clear(): void {
    if (this.drawn) process.stderr.write(ERASE_LINE)
    this.drawn = undefined
  }

  private draw(progress: Progress): void {
    const atMs = performance.now()
    if (progress.phase === this.drawn?.phase && atMs - this.drawn.atMs < REDRAW_MS) return
    this.drawn = { phase: progress.phase, atMs }
    this.speedometer.note(progress, atMs)
    const line = describeProgress(this.speedometer.complete(progress, atMs))
    // A line that wraps could not be erased.
    process.stderr.write(ERASE_LINE + printable(line.slice(0, (process.stderr.columns || 80) - 1)))
  }

  private tellOfWait({ waiting }: Progress): void {
    const names = listed(waiting?.for ?? [])
    if (waiting && names !== this.waitingFor) {
      const limit = counted(Math.ceil(waiting.limitSeconds / 60), 'minute')
      printLines([`Waiting for ${names}: the link was lost. kith waits up to ${limit}.`], process.stderr)
    }
    this.waitingFor = names
  }
}

export function describeProgress(progress: Progress): string {
  const { phase, doneBytes, totalBytes, doneFiles, bytesPerSecond, secondsLeft } = progress
  const parts = [phase]
  if (totalBytes) {
    const share = Math.min(1, Math.max(0, doneBytes / totalBytes))
    const bar = '#'.repeat(Math.round(share * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '-')
    parts.push(
      `[${bar}] ${Math.floor(share * 100)}%`,
      `${formatSize(doneBytes)} of ${formatSize(totalBytes)}`,
    )
  } else if (doneBytes > 0) parts.push(formatSize(doneBytes))
  if (secondsLeft) parts.push(`${formatDuration(secondsLeft * 1000)} left`)
  if (bytesPerSecond) parts.push(`${formatSize(bytesPerSecond)}/s`)
  if (doneFiles) parts.push(counted(doneFiles, 'file'))
  return parts.join('  ')
}
