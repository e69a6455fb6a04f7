import { KithError } from '../base/errors.js'
import type { Store } from '../storage/store.js'
import type { Holder } from './holder.js'
import type { ManifestArchive } from './manifest/archive.js'

type BlobStore = Pick<Store, 'put' | 'read' | 'list' | 'release' | 'revive'> & Partial<Pick<Store, 'reserve'>>

/** One owner's view of a store on this machine. With no archive, it keeps no manifest. */
export function localHolder(store: BlobStore, owner: string, archive?: ManifestArchive): Holder {
  const unsupported = (): Promise<never> =>
    Promise.reject(new KithError('unsupported', 'This holder cannot do that.'))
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
    list: () => store.list(owner, { damaged: true }),
    release: (blobs) => store.release(owner, blobs),
    revive: (blobs) => store.revive(owner, blobs),
    fetch: unsupported,
    reserve: (bytes) => store.reserve?.(owner, bytes) ?? unsupported(),
    async readManifest(pageId) {
      if (!archive) return unsupported()
      return pageId === undefined ? archive.head(owner)?.bytes : archive.page(owner, pageId)
    },
    writeManifest: (update) => archive?.update(owner, update) ?? unsupported(),
  }
}
