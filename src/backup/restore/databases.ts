import { readRange } from '../browse/read-range.js'
import { databaseOf, HEADER_BYTES, startsAsDatabase, startsAsJournal } from '../files/journals.js'
import { type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import type { Item } from './items.js'

export const ORPHAN =
  'its database was not restored, and this journal could damage another. Restore the two together'

/** Finds, batch after batch, the items that are named like the journal of an earlier one. */
export class JournalPairs {
  /** The files of earlier batches whose journals may still come. */
  #earlier: readonly Item[] = []

  /** Sets their `database`. */
  note(items: readonly Item[]): void {
    const all = this.#earlier.concat(items)
    let byPath: Map<string, Item> | undefined
    for (const item of items) {
      const path = databaseOf(item.path)
      if (path === undefined || typeOf(item.entry) !== 'file') continue
      byPath ??= new Map(all.map((each) => [each.path, each]))
      const database = byPath.get(path)
      if (database && typeOf(database.entry) === 'file') item.database = database
    }
    const last = all.at(-1)?.path ?? ''
    this.#earlier = all.filter(({ path, isFolder }) => !isFolder && last.startsWith(path))
  }
}

/** Whether a stored file is a database. What cannot be read may be one. */
export function isDatabase(reader: ChunkReader, entry: TreeEntry): Promise<boolean> {
  return startsAs(reader, entry, startsAsDatabase)
}

/** Whether two files that are named like a database and its journal are that, as `travel` and `travel-journal` are not. */
export async function isJournalOf(
  reader: ChunkReader,
  journal: TreeEntry,
  database: TreeEntry,
): Promise<boolean> {
  return (await isDatabase(reader, database)) || startsAs(reader, journal, startsAsJournal)
}

/** Whether an item is the journal of a database that was refused or has failed. */
export async function isOrphan(reader: ChunkReader, { entry, database }: Item): Promise<boolean> {
  return database?.hasFailed === true && isJournalOf(reader, entry, database.entry)
}

async function startsAs(
  reader: ChunkReader,
  { content }: TreeEntry,
  fits: (start: Buffer) => boolean,
): Promise<boolean> {
  const parts: Uint8Array[] = []
  try {
    for await (const part of readRange(reader, content, 0, HEADER_BYTES)) parts.push(part)
  } catch {
    reader.signal.throwIfAborted()
    return true
  }
  return fits(Buffer.concat(parts))
}
