import { codeOf } from '../../base/errors.js'
import type { VaultContext } from '../context.js'
import { blockOpens } from '../format/pack.js'
import { blobId, HEADER_BYTES, headerOf } from '../format/seal.js'
import type { Entry } from '../holders/ledger.js'

/** Makes a whole pack of copies that are each damaged in another place. Undefined when that cannot be done. */
export async function splice(
  { requests, repository, keys }: VaultContext,
  pack: Entry,
  signal: AbortSignal,
): Promise<Uint8Array | undefined> {
  const blocks = repository.table(pack.id)?.blocks
  if (!blocks) return undefined
  const copies: Uint8Array[] = []
  for (const from of requests.online().filter(({ id }) => id in pack.on)) {
    const copy = await from.holder.get({ kind: 'pack', id: pack.id }, undefined, signal).catch((error) => {
      if (codeOf(error) === 'unreachable') requests.fail(from, error)
    })
    signal.throwIfAborted()
    if (copy) copies.push(copy)
  }
  const parts: Uint8Array[] = [headerOf('pack')]
  let end = HEADER_BYTES
  for (const { offset, length, chunks } of blocks) {
    end = offset + length
    const sound = copies
      .map((copy) => copy.subarray(offset, end))
      .find((sealed) => blockOpens(keys, sealed, chunks))
    if (!sound) return undefined
    parts.push(sound)
  }
  for (const copy of copies) {
    const whole = Buffer.concat([...parts, copy.subarray(end, pack.sizeBytes)])
    if (blobId(whole) === pack.id) return whole
  }
  return undefined
}
