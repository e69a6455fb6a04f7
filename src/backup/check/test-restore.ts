import { randomInt } from 'node:crypto'
import { KithError, messageOf } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import type { VaultContext } from '../context.js'
import { childPath, pathToText } from '../files/paths.js'
import { malformed } from '../format/bytes.js'
import { rootOf } from '../format/snapshot.js'
import { type TreeEntry, typeOf } from '../format/tree.js'
import { saveRecords } from '../holders/holders.js'
import { ChunkReader } from '../repository/chunk-reader.js'

const DRAWS = 32
/** Of a larger file only this much is read, and the test ends after so much in all. */
const FILE_BYTES = 16 * 2 ** 20
const ALL_BYTES = 128 * 2 ** 20

/**
 * Reads random files of the latest snapshot as a restore does: from the holders, unsealed, and each chunk checked
 * against the keyed hash that was taken of the file. Nothing is written.
 */
export async function testRestore(
  context: VaultContext,
  { signal }: Work,
): Promise<{ files: number; bytes: number }> {
  const { repository, manifest, requests } = context
  const snapshot = repository.snapshots().at(-1)
  const tested = new Set<string>()
  let bytes = 0
  if (!snapshot) return { files: 0, bytes }
  const reader = new ChunkReader(repository, signal)
  const [cutOffs, online] = [requests.cutOffs, requests.online()]
  for (let draw = 0; draw < DRAWS && bytes < ALL_BYTES; draw++) {
    let path = '/'
    try {
      let entry = await drawFrom(reader, rootOf(snapshot))
      for (; entry && typeOf(entry) === 'folder'; entry = await drawFrom(reader, entry.content))
        path = childPath(path, entry.name)
      if (!entry || tested.has(childPath(path, entry.name))) continue
      path = childPath(path, entry.name)
      bytes += await readStart(reader, entry)
      tested.add(path)
    } catch (error) {
      signal.throwIfAborted()
      const testFailure = `${pathToText(path)} did not come back. ${messageOf(error)}`
      // A holder that went away meanwhile says nothing about the backup.
      if (requests.cutOffs === cutOffs && online.every(({ id }) => requests.isOnline(id)))
        manifest.amend({ testFailure })
      await saveRecords(context)
      throw new KithError('restore-test', testFailure)
    }
  }
  manifest.amend({ testedMs: Math.round(requests.clock.nowMs()), testFailure: undefined })
  await saveRecords(context)
  return { files: tested.size, bytes }
}

/** One of a folder's files and folders that are not empty, each as likely as any other. */
async function drawFrom(reader: ChunkReader, folder: Uint8Array): Promise<TreeEntry | undefined> {
  let drawn: TreeEntry | undefined
  let count = 0
  for await (const entries of reader.folder(folder)) {
    for (const entry of entries) if (entry.content.length > 0 && randomInt(++count) === 0) drawn = entry
  }
  return drawn
}

async function readStart(reader: ChunkReader, { content }: TreeEntry): Promise<number> {
  let bytes = 0
  for await (const leaf of reader.leaves(content)) {
    if (leaf.kind === 'hole') continue
    if ((await reader.chunk(leaf.id)).length !== leaf.length) throw malformed('a chunk has the wrong length')
    bytes += leaf.length
    if (bytes >= FILE_BYTES) break
  }
  return bytes
}
