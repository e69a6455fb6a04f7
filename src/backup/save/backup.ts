import { homedir } from 'node:os'
import { resolve } from 'node:path'
import type { Clock } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import { ProblemList } from '../files/problems.js'
import { rootOf, type SnapshotRecord } from '../format/snapshot.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { storedAtMost } from '../scan/measure.js'
import type { BackupRequest, BackupResult, Problems, Source } from '../vault.js'
import { ChunkSink } from './chunk-sink.js'
import { Previous } from './previous.js'
import { saveTree, withSaveThreads } from './save-tree.js'
import { SourceWatch } from './source-watch.js'
import type { ScanReport } from './tasks.js'
import { type Tally, TreeAssembler } from './tree-assembler.js'

/** What a backup asks of the holders: so many new bytes, and one of each group of stored packs. */
export interface Load {
  readonly newBytes: number
  readonly groups: readonly (readonly string[])[]
}

/** The holders' side of one backup. */
export interface Shipment {
  /**
   * Resolves when the packs may be sent, and fails when they would not make a copy. Each way of reckoning the load
   * costs more than the one before and gives a lower bound, and the last is exact.
   */
  admit(reckonings: readonly (() => Promise<Load>)[]): Promise<void>
  /** Saves the snapshot and returns its id, or undefined when the online holders no longer have all its packs. */
  conclude(record: SnapshotRecord, groups: Load['groups']): Promise<string | undefined>
}

interface Job<Request extends Source = BackupRequest> {
  readonly repository: Repository
  readonly request: Request
  readonly work: Work
  /** The best guess so far at the size of all the files. A scan that measures the load corrects it. */
  readonly expected?: { bytes: number }
}

type Saved = Omit<BackupResult, 'copies'>

/** Resolves when the snapshot, and all that it needs, is durable on the holders that are online. */
export async function backup(
  repository: Repository,
  request: BackupRequest,
  { clock, shipment }: { clock: Clock; shipment: Shipment },
  work: Work,
): Promise<Saved> {
  if (request.paths.length === 0) {
    throw new KithError('no-source', 'There is nothing to back up. Name a folder with `kith add PATH`.')
  }
  const expected = { bytes: repository.snapshots().at(-1)?.bytes ?? request.mostBytes ?? 0 }
  const job = { repository, request, work, expected }
  // The second pass sends again whatever the first relied on and then found lost.
  const result = (await pass(job, clock, shipment)) ?? (await pass(job, clock, shipment))
  if (result) return result
  throw new KithError(
    'copies-lost',
    'The holders lost data or went away while the backup ran, so no snapshot was made. Back up again.',
  )
}

/** What a backup would add now. Nothing is sent. With `quick` no file is read, and the answer is an upper bound. */
export async function reckonLoad(job: Job<Source>, { quick }: { quick: boolean }): Promise<Load> {
  const sink = new ChunkSink(job.repository, job.work.signal, 'dry')
  let unreadBytes = 0
  const onUnread = (sizeBytes: number): void => {
    unreadBytes += storedAtMost(sizeBytes, 1)
  }
  try {
    await scanInto(job, sink, { phase: 'measuring', problems: new ProblemList(), ...(quick && { onUnread }) })
    await sink.writer.finish()
    return { newBytes: unreadBytes + sink.writer.savedBytes + sink.indexBytes, groups: sink.groups() }
  } finally {
    await sink.writer.settle()
  }
}

async function pass(job: Job, clock: Clock, shipment: Shipment): Promise<Saved | undefined> {
  const { repository, request } = job
  const { signal } = job.work
  const startMs = Math.round(clock.nowMs())
  await repository.sync(signal)
  await repository.adopt(signal)
  const sink: ChunkSink = new ChunkSink(repository, signal, {
    onStart: (allBytes) => shipment.admit(reckoningsOf(job, sink, allBytes)),
  })
  const problems = new ProblemList()
  const paths = [...new Set(request.paths.map((path) => resolve(path)))]
  const watch = new SourceWatch(paths, request.allowEmpty ? [] : repository.snapshots())
  try {
    const { root, files, bytes, disks, unmatched, newlyExcluding, owners } = await scanInto(job, sink, {
      phase: 'backing up',
      problems,
      watch,
    })
    const places = watch.conclude(disks, problems)
    const summary = problems.summary()
    if (!request.allowEmpty) refuseIfNothingIsThere(watch, places.sources, summary)
    await sink.writer.finish()
    const last = repository.snapshots().at(-1)
    // Only release 1 made snapshots without a home.
    const isNews = last !== undefined && last.home === undefined && newlyExcluding.length > 0
    const record: SnapshotRecord = {
      sequence: (last?.sequence ?? 0) + 1,
      startMs,
      endMs: Math.round(clock.nowMs()),
      machine: request.machine,
      home: resolve(homedir()),
      ...owners,
      ...places,
      scheduled: request.scheduled || undefined,
      keep: request.keep && { ...request.keep },
      files,
      bytes,
      problems: summary.problemCount,
      firstProblem: summary.problems[0],
      root: root.toString('base64'),
      settings: request.settings,
    }
    const snapshot = await shipment.conclude(record, sink.groups())
    if (!snapshot) return undefined
    return {
      snapshot,
      files,
      bytes,
      addedBytes: sink.writer.savedBytes,
      ...summary,
      unmatched,
      ...(isNews && { newlyExcluding }),
    }
  } finally {
    await sink.writer.settle()
  }
}

/** A small backup is complete before its first pack leaves, so only a large one is scanned again. */
function reckoningsOf(job: Job, sink: ChunkSink, allBytes: number | undefined): (() => Promise<Load>)[] {
  if (allBytes !== undefined) return [async () => ({ newBytes: allBytes, groups: sink.groups() })]
  const { mostBytes } = job.request
  return [
    async () =>
      mostBytes === undefined ? reckonLoad(job, { quick: true }) : { newBytes: mostBytes, groups: [] },
    () => reckonLoad(job, { quick: false }),
  ]
}

async function scanInto(
  job: Job<Source>,
  sink: ChunkSink,
  {
    watch,
    ...options
  }: { phase: string; problems: ProblemList; watch?: SourceWatch; onUnread?: (sizeBytes: number) => void },
): Promise<Tally & ScanReport & { root: Buffer }> {
  const { repository, request, work } = job
  const last = repository.snapshots().at(-1)
  const { expected = { bytes: last?.bytes ?? 0 } } = job
  const tree = new TreeAssembler(sink, (path, tally, isMount) => watch?.note(path, tally, isMount))
  const reader = new ChunkReader(repository, work.signal, { trustCatalog: true })
  const previous = new Previous(reader, sink, last && rootOf(last))
  const parts = { ...options, repository, sink, previous, tree, expected }
  const report = await withSaveThreads(request, repository.folder, work.signal, (threads) =>
    saveTree(parts, threads, work),
  )
  return { ...(await tree.finish()), ...report }
}

/** A snapshot of nothing would pass for a backup. While any path has its files, the others are only problems. */
function refuseIfNothingIsThere(
  watch: SourceWatch,
  sources: SnapshotRecord['sources'],
  { problems }: Problems,
): void {
  const absent = sources.find((source) => source.absent)
  if (absent && sources.every((source) => source.absent || source.files === 0)) {
    const before = watch.formerFiles(absent.path)
    const now = absent.files === 0 ? 'is now empty, missing or unreadable' : 'its disk is not mounted now'
    throw new KithError(
      'empty-source',
      `${absent.path} had ${before} at the last backup, and ${now}, so no snapshot was made. If it is on a disk, mount that. Otherwise run \`kith backup --allow-empty\`, or \`kith drop\` the path.`,
    )
  }
  if (watch.foundAny) return
  const { path, reason } = problems[0] ?? { path: sources[0].path, reason: 'it is missing' }
  throw new KithError(
    'no-source',
    `Nothing could be backed up (${path}: ${reason}). Mend that, or change the paths with \`kith add\` and \`kith drop\`.`,
  )
}
