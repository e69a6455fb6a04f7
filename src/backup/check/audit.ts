import { randomInt } from 'node:crypto'
import { sideBySide } from '../../base/side-by-side.js'
import type { VaultContext } from '../context.js'
import { checkHash } from '../format/blob-hash.js'
import { openBlock } from '../format/pack.js'
import { kept } from '../holders/holders.js'

const BLOCKS_PER_HOLDER = 4

/** Reads a few random blocks, and one index or snapshot, from each online holder. The ledger notes what is bad. */
export async function audit(context: VaultContext, signal: AbortSignal): Promise<void> {
  const { requests, replicas, repository, keys } = context
  const packs = kept(context, 'pack')
  const records = [...kept(context, 'index'), ...kept(context, 'snapshot')]
  const goOn = (): void => signal.throwIfAborted()
  await sideBySide(requests.online(), async (holder) => {
    const isHere = ({ on }: (typeof packs)[number]): boolean => on[holder.id] === 'live'
    for (const record of draw(records.filter(isHere), 1)) {
      await replicas
        .loadFrom(holder, record, undefined, (bytes) => checkHash(record, bytes), signal)
        .catch(goOn)
    }
    for (const pack of draw(packs.filter(isHere), BLOCKS_PER_HOLDER)) {
      // A block that was spoilt before it was sent is no fault of the holder's.
      const spoilt = replicas.spoiltBlocks(pack.id)
      const blocks = (repository.table(pack.id)?.blocks ?? []).filter(
        ({ offset }) => !spoilt.includes(offset),
      )
      const [block] = draw(blocks, 1)
      if (!block || requests.isSilent(holder.id)) continue
      const range = { offset: block.offset, length: block.length }
      await replicas
        .loadFrom(holder, pack, range, (sealed) => openBlock(keys, sealed, block.chunks), signal)
        .catch(goOn)
    }
  })
  await requests.saveLedger()
}

/** Takes random items out of the array. A holder must not be able to guess which. */
function draw<T>(items: T[], count: number): T[] {
  return Array.from(
    { length: Math.min(count, items.length) },
    () => items.splice(randomInt(items.length), 1)[0],
  )
}
