import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { libc } from '../backup/files/libc.js'

const COLLECT_EVERY_BYTES = 3 * 2 ** 20
/** Longer than worker threads wait for more work. */
const QUIET_MS = 7000

let onTraffic: ((bytes: number) => void) | undefined

/**
 * For a process that is only a daemon. Every byte that crosses the network leaves a few bytes of dead buffers, which
 * V8 lets pile up until they set off a full collection, many times a second. A quick collection of young objects
 * every few MB costs far less, and one full collection after the work gives the memory back.
 */
export function manageMemory(): void {
  setFlagsFromString('--expose-gc')
  // Buffers in flight count as growth of the heap, which by default may be as little as a tenth.
  setFlagsFromString('--heap-growing-percent=75')
  const collect: (options?: { type: 'minor' }) => void = runInNewContext('gc')
  const trim = libc('int malloc_trim(size_t)')
  const quiet = setTimeout(() => {
    collect()
    trim?.(0)
  }, QUIET_MS).unref()
  let uncollectedBytes = 0
  onTraffic = (bytes) => {
    quiet.refresh()
    uncollectedBytes += bytes
    if (uncollectedBytes < COLLECT_EVERY_BYTES) return
    uncollectedBytes = 0
    collect({ type: 'minor' })
  }
}

export function noteTraffic(bytes: number): void {
  onTraffic?.(bytes)
}
