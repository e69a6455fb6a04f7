import { setTimeout as sleep } from 'node:timers/promises'
import type { TreeEntry } from '../format/tree.js'
import { type Description, tickMsOf } from '../scan/describe.js'
import type { ThreadPool } from '../threads/pool.js'
import type { Previous } from './previous.js'
import {
  type FileParts,
  MAX_READINGS,
  MAX_REREAD_BYTES,
  type SavedDatabase,
  type SavedFile,
  saveFile,
} from './save-file.js'
import type { SaveTasks } from './tasks.js'

const RESTLESS =
  'this database and its journal did not hold still together, so the saved copy may be damaged. Dump it with `beforeBackup`'

export interface DatabaseParts {
  readonly files: FileParts
  readonly threads: ThreadPool<SaveTasks>
  readonly previous: Previous
}

export interface Database {
  readonly path: string
  readonly description: Description
  /** Its content as it is described, where that need not be read. */
  readonly file?: SavedFile
  /** What the last snapshot has of its journals, by suffix. */
  readonly formerJournals?: ReadonlyMap<string, TreeEntry>
}

/**
 * Saves a database and then its journals. If the database is still the same after that, the two were so at one moment,
 * which is all that a database needs after a power cut. Otherwise both are read again.
 */
export async function saveDatabase(
  parts: DatabaseParts,
  database: Database,
  reading = 1,
): Promise<SavedDatabase> {
  const { path } = database
  const { followed } = database.description
  const look = (): Promise<Description | undefined> =>
    parts.threads.leastBusy().call('describe', { path, followed })
  // The scan may be minutes ahead of the reading.
  const description = (!database.file && (await look())) || database.description
  const problems: [path: string, reason: string][] = []
  const files: FileParts = {
    ...parts.files,
    isUrgent: true,
    onProblem: (...problem) => problems.push(problem),
  }
  // A write within the same tick of the clock would not show, so that tick has to end before the reading starts.
  if (!database.file && !description.settled) await sleep(tickMsOf(description.stamp))
  const file = database.file ?? (await saveFile(files, path, description, MAX_READINGS))
  // A large one that has changed in the middle of two readings may never hold still.
  const isHopeless = reading > 1 && problems.length > 0 && description.size > MAX_REREAD_BYTES
  const journals = await saveJournals({ ...parts, files }, database)
  const { stamp, size } = description
  const now = file && (await look())
  const hasChanged = now !== undefined && (now.stamp !== stamp || now.size !== size)
  if (hasChanged && reading < MAX_READINGS && !isHopeless)
    return saveDatabase(parts, { ...database, description: now, file: undefined }, reading + 1)
  if (hasChanged) parts.files.onProblem(path, RESTLESS)
  for (const problem of problems) if (!hasChanged || problem[0] !== path) parts.files.onProblem(...problem)
  return { path, file, journals }
}

async function saveJournals(
  { files, threads, previous }: DatabaseParts,
  { path, formerJournals }: Database,
): Promise<SavedDatabase['journals']> {
  const saved: SavedDatabase['journals'] = []
  for (const journal of await threads.leastBusy().call('journals', path)) {
    const { suffix } = journal
    if ('reason' in journal) {
      files.onProblem(path + suffix, journal.reason)
      continue
    }
    const { attributes, size, problem } = journal.description
    if (problem) files.onProblem(path + suffix, problem)
    const content = await previous.contentIfSame(formerJournals?.get(suffix), journal.description)
    const file = content
      ? { attributes, content, size }
      : await saveFile(files, journal.path, journal.description)
    if (file) saved.push({ suffix, file })
  }
  return saved
}
