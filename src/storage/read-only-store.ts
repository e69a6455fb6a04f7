import { join } from 'node:path'
import { KithError } from '../base/errors.js'
import { clip, noSuchBlob, piecesOf } from './store/blob-io.js'
import { isForbidden, isUnreadable } from './store/faults.js'
import { type BlobFile, filesOf, infoOf, keyOf, markerFile, ownersIn, pathOf } from './store/layout.js'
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
  const files = new Map<string, BlobFile>()
  let forbidden: unknown
  const onUnreadable = (_: string, error: unknown): void => {
    if (isForbidden(error)) forbidden ??= error
  }
  for await (const found of filesOf(root, owner, { onUnreadable })) {
    for (const file of found) if (!files.has(keyOf(owner, file))) files.set(keyOf(owner, file), file)
  }
  // Another user's store must not pass for an empty one.
  if (files.size === 0 && forbidden) throw forbidden
  const refuse = (): Promise<never> =>
    Promise.reject(new KithError('read-only', `${root} is open for reading only.`))
  return {
    async read(_, blob, range) {
      const file = files.get(keyOf(owner, blob))
      if (!file) throw noSuchBlob(blob)
      const part = clip(range, file)
      return { length: part.length, body: piecesOf(() => pathOf(root, file), part) }
    },
    async *list() {
      for (const file of files.values()) yield infoOf(file, 0)
    },
    put: refuse,
    release: refuse,
    revive: refuse,
  }
}

async function findRoot(path: string): Promise<string> {
  for (const root of [path, join(path, 'store')]) {
    if ((await hasMarker(root)) || (await ownersIn(root)).length > 0) return root
  }
  throw new KithError(
    'not-a-store',
    `${path} is not a kith store. Give the folder that holds kith-store.json.`,
  )
}

/** Refuses a newer layout. The blobs are of use without the marker, so one that cannot be read will do. */
async function hasMarker(root: string): Promise<boolean> {
  try {
    return (await markerFile(root).readIfSound()) !== undefined
  } catch (error) {
    if (!isUnreadable(error)) throw error
    return true
  }
}
