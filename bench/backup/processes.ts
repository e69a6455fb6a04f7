import { execFileSync, type SpawnOptions, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'

const TICKS_A_SECOND = 100

export interface Cost {
  readonly seconds: number
  readonly cpuSeconds: number
  readonly peakBytes: number
}

/** Of a process, or of its children that have ended. */
export function cpuSeconds(pid: number, whose: 'own' | 'children' = 'own'): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ')
  const at = whose === 'own' ? 11 : 13
  return (Number(fields[at]) + Number(fields[at + 1])) / TICKS_A_SECOND
}

/** Resident memory, at its peak or now. 0 once the process has ended. */
export function memoryBytes(pid: number | undefined, field: 'VmHWM' | 'VmRSS' = 'VmHWM'): number {
  try {
    return (
      1024 *
      Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1] ?? 0)
    )
  } catch {
    return 0
  }
}

/** Runs a command to its end, and fails unless it exits with 0. */
export async function timed(command: string, args: string[], options: SpawnOptions = {}): Promise<Cost> {
  const [startMs, cpuBefore] = [performance.now(), cpuSeconds(process.pid, 'children')]
  const child = spawn(command, args, { ...options, stdio: ['ignore', 'pipe', 'pipe'] })
  let [output, peakBytes] = ['', 0]
  for (const stream of [child.stdout, child.stderr]) {
    stream?.on('data', (text) => {
      output = (output + text).slice(-2000)
    })
  }
  const watch = setInterval(() => {
    peakBytes = Math.max(peakBytes, memoryBytes(child.pid))
  }, 50)
  const [code] = await once(child, 'close').finally(() => clearInterval(watch))
  if (code !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${code}:\n${output}`)
  const seconds = (performance.now() - startMs) / 1000
  return { seconds, cpuSeconds: cpuSeconds(process.pid, 'children') - cpuBefore, peakBytes }
}

/** So that no step pays for the writes of the one before. */
export function flushDisks(): void {
  execFileSync('sync')
}

/** So that no tool reads from the disk what another finds in memory. */
export function warmCache(folder: string): void {
  execFileSync('find', [folder, '-type', 'f', '-exec', 'cat', '{}', '+'], { stdio: 'ignore' })
}

export async function verifyRestore(source: string, copy: string): Promise<void> {
  await timed('diff', ['--recursive', '--brief', '--no-dereference', source, copy])
}

export async function remove(folder: string): Promise<void> {
  await timed('chmod', ['-R', 'u+rwX', folder])
  await timed('rm', ['-rf', folder])
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}
