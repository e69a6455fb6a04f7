import type { Work } from '../../base/work.js'
import type { Estimate, Source } from '../vault.js'
import { withSaveThreads } from './save-tree.js'

export function estimate(
  source: Source,
  scratchFolder: string,
  { signal, onProgress }: Work,
): Promise<Estimate> {
  return withSaveThreads(source, scratchFolder, signal, async (threads) => {
    for (const thread = threads.leastBusy(); ; ) {
      const { done, value } = await thread.call('measure', undefined)
      if (done) return value
      onProgress?.({ phase: 'measuring', doneBytes: value })
    }
  })
}
