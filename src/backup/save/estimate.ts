import type { Work } from '../../base/work.js'
import type { Source } from '../vault.js'
import { startScan } from './save-tree.js'

/** Roughly what one copy of a first backup of this source takes. */
export async function estimate(
  source: Source,
  scratchFolder: string,
  { signal, onProgress }: Work,
): Promise<number> {
  signal.throwIfAborted()
  const scanner = startScan(source, scratchFolder)
  const stop = (): void => scanner.stop(signal.reason)
  signal.addEventListener('abort', stop)
  try {
    for (;;) {
      const { done, value } = await scanner.call('measure', undefined)
      if (done) return value
      onProgress?.({ phase: 'measuring', doneBytes: value })
    }
  } finally {
    signal.removeEventListener('abort', stop)
    stop()
  }
}
