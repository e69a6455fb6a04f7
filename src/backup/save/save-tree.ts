import { dirname } from 'node:path'
import type { Work } from '../../base/work.js'
import { databaseOf } from '../files/journals.js'
import { childPath } from '../files/paths.js'
import type { ProblemList } from '../files/problems.js'
import { typeOf } from '../format/tree.js'
import type { Repository } from '../repository/repository.js'
import type { Description } from '../scan/describe.js'
import { readScanned } from '../scan/scanned.js'
import type { ScanRequest } from '../scan/walk-source.js'
import { ThreadPool } from '../threads/pool.js'
import type { Thread } from '../threads/thread.js'
import type { Source } from '../vault.js'
import type { ChunkSink } from './chunk-sink.js'
import { PartQueue } from './part-queue.js'
import type { Previous } from './previous.js'
import { saveDatabase } from './save-database.js'
import { type FileParts, type SavedDatabase, type SavedFile, saveFile } from './save-file.js'
import type { SaveTasks, ScanReport } from './tasks.js'
import type { TreeAssembler } from './tree-assembler.js'

const NO_CONTENT = Buffer.alloc(0)
const BATCHES_AHEAD = 3

interface TreeParts {
  readonly repository: Repository
  readonly sink: ChunkSink
  readonly previous: Previous
  readonly tree: TreeAssembler
  readonly problems: ProblemList
  /** A guess at the size of all the files. The first of several scans to end corrects it for the others. */
  readonly expected: { bytes: number }
  /** For people, such as "backing up". */
  readonly phase: string
  /** When given, files that have changed are not read. It hears their sizes, and they are saved as empty. */
  readonly onUnread?: (sizeBytes: number) => void
}

export function withSaveThreads<R>(
  { paths, exclude, ownFolders }: Source,
  scratchFolder: string,
  signal: AbortSignal,
  work: (threads: ThreadPool<SaveTasks>) => Promise<R>,
): Promise<R> {
  const setUp: ScanRequest = { paths, exclude, ownFolders, scratchFolder }
  return ThreadPool.use({ kind: 'save', setUp, signal }, work)
}

/** Scans the source, reads what has changed, and gives every entry to the assembler. */
export async function saveTree(
  parts: TreeParts,
  threads: ThreadPool<SaveTasks>,
  { onProgress }: Work,
): Promise<ScanReport> {
  const { repository, sink, previous, tree, problems } = parts
  const done = { bytes: 0, files: 0, seenBytes: 0, arrivedBytes: 0, scanEnded: false }
  const report = (): void => {
    const total = done.scanEnded ? done.seenBytes : parts.expected.bytes
    const totalBytes = total > 0 ? Math.max(total, done.seenBytes, done.bytes) : undefined
    // What has been read is done only when the holders have it.
    done.arrivedBytes = Math.max(done.arrivedBytes, done.bytes - sink.unsentBytes)
    onProgress?.({ phase: parts.phase, doneBytes: done.arrivedBytes, totalBytes, doneFiles: done.files })
  }
  sink.onArrived = report
  const files: FileParts = {
    sink,
    queue: new PartQueue(repository.keys, sink, threads),
    onProblem: (path, reason) => problems.add(path, reason),
    onRead: (bytes, last) => {
      done.bytes += bytes
      if (last) done.files++
      report()
    },
  }
  const databaseParts = { files, threads, previous }
  let folder = '/'
  /** For each open folder, the databases that are saved together with their journals. */
  const databases: (Map<string, Promise<SavedDatabase>> | undefined)[] = [undefined]

  /** The listing has no journal that was begun after it, so a database is also known by its first bytes. */
  async function read(
    path: string,
    description: Description,
  ): Promise<SavedFile | SavedDatabase | undefined> {
    const file = await saveFile(files, path, description)
    return file?.asDatabase ? saveDatabase(databaseParts, { path, description: file.asDatabase, file }) : file
  }

  /** A path that was added is always saved: as it was read with its database, or else by itself. */
  async function addedJournal(
    saving: Promise<SavedDatabase>,
    path: string,
    description: Description,
  ): Promise<SavedFile | undefined> {
    const database = await saving
    const journal = database.journals.find(({ suffix }) => database.path + suffix === path)
    return journal?.file ?? saveFile(files, path, description)
  }

  async function add(name: string, description: Description, hasJournal: boolean): Promise<void> {
    const { attributes, size, followed } = description
    const type = typeOf(description)
    if (type === 'folder') {
      folder = childPath(folder, name)
      databases.push(undefined)
      tree.enter(name, attributes)
      return previous.enter(name)
    }
    const saving = type === 'file' ? databases.at(-1)?.get(databaseOf(name) ?? '') : undefined
    if (saving) {
      const path = childPath(folder, name)
      if (followed) tree.add(name, addedJournal(saving, path, description), path)
      return
    }
    let content = type === 'file' ? await previous.unchanged(name, description) : NO_CONTENT
    if (!content && parts.onUnread) {
      parts.onUnread(size)
      content = NO_CONTENT
    }
    const file = content && { attributes, content, size }
    const tallied = followed ? childPath(folder, name) : undefined
    if (hasJournal && type === 'file' && !parts.onUnread) {
      const formerJournals = await previous.journalsOf(name)
      const database = { path: childPath(folder, name), description, file, formerJournals }
      const saved = saveDatabase(databaseParts, database)
      databases.push((databases.pop() ?? new Map()).set(name, saved))
      tree.add(name, saved, tallied)
    } else tree.add(name, file ?? read(childPath(folder, name), description), tallied)
    done.seenBytes += size
    if (!content) return
    done.bytes += size
    done.files++
  }

  const scanner = threads.leastBusy()
  for await (const batch of batchesFrom(scanner)) {
    for (const step of readScanned(batch)) {
      if (step.kind === 'entry') await add(step.name, step.description, step.hasJournal)
      else if (step.kind === 'problem') problems.add(step.path, step.reason)
      else {
        tree.leave(folder, step.isMount)
        previous.leave()
        databases.pop()
        folder = dirname(folder)
      }
    }
    report()
    await tree.catchUp()
    await sink.writer.room()
    // Batches that are ready would otherwise keep the network waiting.
    await new Promise(setImmediate)
  }
  done.scanEnded = true
  parts.expected.bytes = done.seenBytes
  await tree.catchUp(0)
  await files.queue.finish()
  report()
  return scanner.call('report', undefined)
}

async function* batchesFrom(scanner: Thread<SaveTasks>): AsyncGenerator<Uint8Array> {
  const ask = (): Promise<Uint8Array | undefined> => {
    const asked = scanner.call('scan', undefined)
    asked.catch(() => {})
    return asked
  }
  const ahead = Array.from({ length: BATCHES_AHEAD }, ask)
  for (let batch = await ahead.shift(); batch; batch = await ahead.shift()) {
    ahead.push(ask())
    yield batch
  }
  await Promise.all(ahead)
}
