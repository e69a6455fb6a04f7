import { ByteWriter } from '../../src/backup/format/bytes.js'
import { encodePieces } from '../../src/backup/format/content.js'
import { chunkId } from '../../src/backup/format/seal.js'
import { encodeAttributes, type TreeEntry, writeEntry } from '../../src/backup/format/tree.js'
import type { backup } from '../../src/backup/save/backup.js'
import { ChunkSink } from '../../src/backup/save/chunk-sink.js'
import { noise } from './file-tree.js'

/** Every file has the same size, and bytes that follow from its name. */
export const FILE_BYTES = 20_000
export const contentOf = (name: string) => noise(FILE_BYTES, name)

function entryOf(name: string, type: 'file' | 'folder', content: Buffer): TreeEntry {
  const [uid, gid] = [process.getuid?.() ?? 0, process.getgid?.() ?? 0]
  const attributes = encodeAttributes({ type, mode: 0o700, uid, gid, mtimeSeconds: 1, mtimeNanos: 0 })
  return { name, attributes, content }
}

/**
 * Stores the files that `settings.names` names as a backup would, through the same deduplication and packing,
 * but reads no disk. It starts no thread, which makes it cheap enough for hundreds of snapshots.
 */
export const quickBackup: typeof backup = async (
  repository,
  { paths, machine, settings },
  { clock, shipment },
  { signal },
) => {
  const names = (settings.names as string[]).toSorted()
  await repository.sync(signal)
  await repository.adopt(signal)
  const sink = new ChunkSink(repository, signal, {
    onStart: (newBytes) => shipment.admit([async () => ({ newBytes, groups: sink.groups() })]),
  })
  const folderOf = (entries: TreeEntry[]) => {
    const writer = new ByteWriter()
    for (const entry of entries) writeEntry(writer, entry)
    return encodePieces([{ kind: 'chunk', length: writer.length, id: sink.addTree(writer.view()) }])
  }
  let root = folderOf(
    names.map((name) => {
      const id = chunkId(repository.keys, contentOf(name))
      if (sink.claim(id, contentOf(name).length)) sink.writer.addChunk('data', id, contentOf(name))
      return entryOf(name, 'file', encodePieces([{ kind: 'chunk', length: FILE_BYTES, id }]))
    }),
  )
  for (const name of paths[0].split('/').slice(1).reverse()) root = folderOf([entryOf(name, 'folder', root)])
  await sink.writer.finish()
  const counts = { files: names.length, bytes: names.length * FILE_BYTES }
  const snapshot = await shipment.conclude(
    {
      ...counts,
      sequence: (repository.snapshots().at(-1)?.sequence ?? 0) + 1,
      startMs: clock.nowMs(),
      endMs: clock.nowMs(),
      machine,
      sources: [{ path: paths[0], files: names.length }],
      problems: 0,
      root: root.toString('base64'),
      settings,
    },
    sink.groups(),
  )
  return { ...counts, snapshot, addedBytes: sink.writer.savedBytes, problems: [], problemCount: 0 }
}
