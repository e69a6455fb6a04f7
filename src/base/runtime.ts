import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { libc } from './libc.js'

const COLLECT_EVERY_BYTES = 3 * 2 ** 20
/** Longer than worker threads wait for more work. */
const QUIET_MS = 7000
const [M_TRIM_THRESHOLD, M_MMAP_THRESHOLD] = [-1, -3]
const V8_FLAGS = [
  '--expose-gc',
  // Buffers in flight count as growth of the heap, which by default may be as little as a tenth.
  '--heap-growing-percent=50',
  // A backup is over in seconds, on new threads, so quick compiling pays better than the best code.
  '--always-sparkplug',
  '--no-lazy-feedback-allocation',
  '--no-turbo-inlining',
]

/**
 * Call it before the daemon's modules load. V8 would let the space for young objects grow to 32 MB, which is no
 * quicker here. Each new thread undoes the setting.
 */
export function keepYoungSpaceSmall(): void {
  const hold = (): void => setFlagsFromString('--semi-space-growth-factor=1')
  hold()
  process.on('worker', (worker) => worker.once('online', hold))
}

let onGarbage: ((bytes: number) => void) | undefined

/**
 * For a process that is only a daemon. Every byte that passes through libp2p leaves a few bytes of dead buffers, which
 * V8 lets pile up until they set off a full collection, many times a second. A quick collection of young objects
 * every few MB costs far less, and one full collection after the work gives the memory back.
 */
export function tuneRuntime(): void {
  for (const flag of V8_FLAGS) setFlagsFromString(flag)
  // Freed buffers are kept for the next ones, since a fresh page costs more than filling it does.
  const mallopt = libc('int mallopt(int, int)')
  mallopt?.(M_MMAP_THRESHOLD, 4 * 2 ** 20)
  mallopt?.(M_TRIM_THRESHOLD, 24 * 2 ** 20)
  const collect: (options?: { type: 'minor' }) => void = runInNewContext('gc')
  const trim = libc('int malloc_trim(size_t)')
  const quiet = setTimeout(() => {
    collect()
    trim?.(0)
  }, QUIET_MS).unref()
  let uncollectedBytes = 0
  onGarbage = (bytes) => {
    quiet.refresh()
    uncollectedBytes += bytes
    if (uncollectedBytes < COLLECT_EVERY_BYTES) return
    uncollectedBytes = 0
    collect({ type: 'minor' })
  }
}

/** About so many bytes of buffers have become dead. */
export function noteGarbage(bytes: number): void {
  onGarbage?.(bytes)
}
