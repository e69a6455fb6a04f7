import { counted, printable } from '../base/text.js'
import { formatDuration, formatSize } from '../base/units.js'
import type { Progress } from '../base/work.js'
import { isTerminal } from './output.js'

const BAR_COLUMNS = 20
const REDRAW_MS = 80
const ERASE_LINE = '\r\x1b[K'

/** One line on standard error, redrawn in place. It draws nothing where that is no terminal. */
export class ProgressBar {
  private start?: { phase: string; atMs: number; doneBytes: number }
  private drawnAtMs = 0

  show(progress: Progress): void {
    if (!isTerminal(process.stderr)) return
    const atMs = performance.now()
    if (progress.phase !== this.start?.phase) this.start = { ...progress, atMs }
    else if (atMs - this.drawnAtMs < REDRAW_MS) return
    this.drawnAtMs = atMs
    const seconds = (atMs - this.start.atMs) / 1000
    const bytesPerSecond = seconds >= 1 ? (progress.doneBytes - this.start.doneBytes) / seconds : 0
    // A line that wraps could not be erased.
    const line = describeProgress(progress, bytesPerSecond).slice(0, (process.stderr.columns || 80) - 1)
    process.stderr.write(ERASE_LINE + printable(line))
  }

  clear(): void {
    if (this.start) process.stderr.write(ERASE_LINE)
    this.start = undefined
  }
}

export function describeProgress(progress: Progress, bytesPerSecond = 0): string {
  const { phase, doneBytes, totalBytes, doneFiles } = progress
  const parts = [phase]
  if (totalBytes) {
    const share = Math.min(1, Math.max(0, doneBytes / totalBytes))
    const bar = '#'.repeat(Math.round(share * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '-')
    parts.push(
      `[${bar}] ${Math.floor(share * 100)}%`,
      `${formatSize(doneBytes)} of ${formatSize(totalBytes)}`,
    )
  } else if (doneBytes > 0) parts.push(formatSize(doneBytes))
  if (bytesPerSecond > 0) {
    parts.push(`${formatSize(bytesPerSecond)}/s`)
    const leftSeconds = Math.ceil(((totalBytes ?? 0) - doneBytes) / bytesPerSecond)
    if (leftSeconds > 0) parts.push(`${formatDuration(leftSeconds * 1000)} left`)
  }
  if (doneFiles) parts.push(counted(doneFiles, 'file'))
  return parts.join('  ')
}
