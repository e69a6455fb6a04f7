import type { VaultContext } from '../context.js'
import { type Block, blockOpens } from '../format/pack.js'

/**
 * A hash shows that a pack is as it was sent. This shows whether what was sent gives back every chunk, and enters the
 * blocks that do not in the manifest, so that nothing counts on them again. True when it found new ones.
 */
export async function findSpoiltBlocks(
  { repository, replicas, manifest, keys }: VaultContext,
  packId: string,
  bytes: Uint8Array,
): Promise<boolean> {
  const opens = ({ offset, length, chunks }: Block): boolean =>
    blockOpens(keys, bytes.subarray(offset, offset + length), chunks)
  if (replicas.spoiltBlocks(packId).length > 0) return false
  const offsets: number[] = []
  for (const block of repository.table(packId)?.blocks ?? []) {
    // The fault may be in this machine's memory now, so it is tried twice.
    if (!opens(block) && !opens(block)) offsets.push(block.offset)
    await new Promise(setImmediate)
  }
  if (offsets.length > 0) manifest.spoil(packId, offsets)
  return offsets.length > 0
}
