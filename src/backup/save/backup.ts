import { resolve } from 'node:path'
import type { Clock } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import type { Work } from '../../base/work.js'
import { pathFromText } from '../files/paths.js'
import { ProblemList } from '../files/problems.js'
import { rootOf, type SnapshotRecord } from '../format/snapshot.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import type { BackupRequest, BackupResult, Problems } from '../vault.js'
import { ChunkSink } from './chunk-sink.js'
import { MountWatch } from './mount-watch.js'
import { Previous } from './previous.js'
import { saveTree, withSaveThreads } from './save-tree.js'
import { TreeAssembler } from './tree-assembler.js'

/** Resolves when the snapshot, and all that it needs, is durable on at least one holder. */
export async function backup(
  repository: Repository,
  request: BackupRequest,
  clock: Clock,
  work: Work,
): Promise<BackupResult> {
  if (request.paths.length === 0) {
    throw new KithError('no-source', 'There is nothing to back up. Name a folder with `kith add PATH`.')
  }
  // The second pass sends again whatever the first relied on and then found lost.
  const result =
    (await pass(repository, request, clock, work)) ?? (await pass(repository, request, clock, work))
  if (result) return result
  throw new KithError(
    'copies-lost',
    'The holders lost data while the backup ran, so no snapshot was made. Run `kith check`, and back up again.',
  )
}

async function pass(
  repository: Repository,
  request: BackupRequest,
  clock: Clock,
  work: Work,
): Promise<BackupResult | undefined> {
  const { signal } = work
  const startMs = Math.round(clock.nowMs())
  await repository.sync(signal)
  await repository.adopt(signal)
  const last = repository.snapshots().at(-1)
  const sink = new ChunkSink(repository, signal)
  const problems = new ProblemList()
  const paths = [...new Set(request.paths.map((path) => resolve(path)))]
  const found = new Map<string, number | undefined>(paths.map((path) => [pathFromText(path), undefined]))
  const watch = new MountWatch(request.allowEmpty ? [] : last?.mounts)
  const tree = new TreeAssembler(sink, (path, { files }) => {
    if (found.has(path)) found.set(path, files)
    else watch.noteFolder(path, files)
  })
  const previous = new Previous(
    new ChunkReader(repository, signal, { trustCatalog: true }),
    sink,
    last && rootOf(last),
  )
  try {
    const parts = { repository, sink, previous, tree, problems, expectedBytes: last?.bytes ?? 0 }
    const disks = await withSaveThreads(request, repository.folder, signal, (threads) =>
      saveTree(parts, threads, work),
    )
    const { root, files, bytes } = await tree.finish()
    await sink.writer.finish()
    const sources = paths.map((path) => ({ path, files: found.get(pathFromText(path)) ?? 0 }))
    const mounts = watch.conclude(disks, problems)
    const summary = problems.summary()
    if (!request.allowEmpty) {
      refuseEmptied(sources, repository.snapshots())
      if ([...found.values()].every((count) => count === undefined)) throw nothingFound(paths, summary)
    }
    if (sink.copies() === 0) return undefined
    const snapshot = await repository.saveSnapshot(
      {
        sequence: (repository.snapshots().at(-1)?.sequence ?? 0) + 1,
        startMs,
        endMs: Math.round(clock.nowMs()),
        machine: request.machine,
        sources,
        ...(mounts.length > 0 && { mounts }),
        files,
        bytes,
        problems: summary.problemCount,
        root: root.toString('base64'),
        settings: request.settings,
      },
      signal,
    )
    const copies = Math.min(sink.copies(), repository.replicas.copies({ kind: 'snapshot', id: snapshot }))
    return { snapshot, copies, files, bytes, addedBytes: sink.writer.savedBytes, ...summary }
  } finally {
    await sink.writer.settle()
  }
}

/** A disk that is not mounted looks like an empty folder, and snapshots of that would push out the good ones. */
function refuseEmptied(sources: SnapshotRecord['sources'], snapshots: readonly SnapshotRecord[]): void {
  for (const { path } of sources.filter(({ files }) => files === 0)) {
    const before = snapshots
      .flatMap((snapshot) => snapshot.sources)
      .findLast((source) => source.path === path)
    if (!before?.files) continue
    throw new KithError(
      'empty-source',
      `${path} had ${counted(before.files, 'file')} at the last backup, and is now empty, missing or unreadable, so no snapshot was made. If it is on a disk, mount that. Otherwise run \`kith backup --allow-empty\`, or \`kith drop\` the path.`,
    )
  }
}

function nothingFound(paths: readonly string[], { problems }: Problems): KithError {
  const { path, reason } = problems[0] ?? { path: paths[0], reason: 'it is missing' }
  return new KithError(
    'no-source',
    `Nothing could be backed up (${path}: ${reason}). Mend that, or change the paths with \`kith add\` and \`kith drop\`.`,
  )
}
