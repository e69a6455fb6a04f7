import type { Store } from '../storage/store.js'
import type { Holder } from './holder.js'

/** One owner's view of a store on this machine. */
export function localHolder(
  store: Pick<Store, 'put' | 'read' | 'list' | 'release' | 'revive'>,
  owner: string,
): Holder {
  return {
    async put({ kind, id }, bytes, signal) {
      async function* body(): AsyncGenerator<Uint8Array> {
        signal.throwIfAborted()
        yield bytes
      }
      await store.put(owner, { kind, id, sizeBytes: bytes.length }, body())
    },
    async get(blob, range, signal) {
      const { length, body } = await store.read(owner, blob, range)
      const bytes = new Uint8Array(length)
      let offset = 0
      for await (const piece of body) {
        signal.throwIfAborted()
        bytes.set(piece, offset)
        offset += piece.length
      }
      return bytes
    },
    list: () => store.list(owner),
    release: (blobs) => store.release(owner, blobs),
    revive: (blobs) => store.revive(owner, blobs),
  }
}
