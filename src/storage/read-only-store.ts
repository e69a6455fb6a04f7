import { join } from 'node:path'
import { KithError } from '../base/errors.js'
import { clip, noSuchBlob, piecesOf } from './store/blob-io.js'
import { type BlobFile, filesOf, keyOf, markerFile, ownersIn, pathOf } from './store/layout.js'
import type { Store } from './store.js'

/**
 * One owner's blobs in a store, or in a state folder with its store inside. It writes nothing, and lists damaged
 * blobs too, since parts of them may be sound.
 */
export async function openReadOnlyStore(
  path: string,
  owner: string,
): Promise<Pick<Store, 'put' | 'read' | 'list' | 'release' | 'revive'>> {
  const root = await findRoot(path)
  // Only to refuse a newer layout. The blobs are of use without the marker.
  await markerFile(root).readIfSound()
  const files = new Map<string, BlobFile>()
  for await (const found of filesOf(root, owner)) {
    for (const file of found) if (!files.has(keyOf(owner, file))) files.set(keyOf(owner, file), file)
  }
  const refuse = (): Promise<never> =>
    Promise.reject(new KithError('read-only', `${root} is open for reading only.`))
  return {
    async read(_, blob, range) {
      const file = files.get(keyOf(owner, blob))
      if (!file) throw noSuchBlob(blob)
      const part = clip(range, file.sizeBytes)
      return { length: part.length, body: piecesOf(() => pathOf(root, file), part) }
    },
    async *list() {
      for (const { kind, id, sizeBytes, releasedAtMs, damaged } of files.values()) {
        const wait = releasedAtMs !== undefined && { keptForMs: 0 }
        yield { kind, id, sizeBytes, ...wait, ...(damaged && { damaged }) }
      }
    },
    put: refuse,
    release: refuse,
    revive: refuse,
  }
}

async function findRoot(path: string): Promise<string> {
  for (const root of [path, join(path, 'store')]) {
    if ((await ownersIn(root)).length > 0 || (await markerFile(root).readIfSound())) return root
  }
  throw new KithError(
    'not-a-store',
    `${path} is not a kith store. Give the folder that holds kith-store.json.`,
  )
}
