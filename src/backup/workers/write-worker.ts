import { workerData } from 'node:worker_threads'
import type { DataKeys } from '../keys.js'
import { closeFolder, nameDraft, removeDraft, syncPaths } from '../restore/commit.js'
import { FolderMaker, type Place, type RestoreSettings } from '../restore/make-folders.js'
import { type BlockWrites, finishDrafts, writeBlocks } from '../restore/write-drafts.js'
import { serve } from './serve.js'

const { keys, settings } = workerData as { keys: DataKeys; settings: RestoreSettings }
const folders = new FolderMaker(settings)

const tasks = {
  prepare: (places: readonly Place[]) => places.map((place) => folders.prepare(place)),
  write: ({ range, blocks }: { range: Uint8Array; blocks: readonly BlockWrites[] }) =>
    writeBlocks(keys, range, blocks),
  finish: finishDrafts,
  sync: ({ paths, volumes }: { paths: readonly string[]; volumes: readonly string[] }) =>
    syncPaths(paths, volumes),
  name: (drafts: readonly Parameters<typeof nameDraft>[0][]) =>
    drafts.map((draft) => nameDraft(draft, settings.overwrite)),
  discard: (drafts: readonly string[]) => drafts.forEach(removeDraft),
  close: (complete: readonly Parameters<typeof closeFolder>[0][]) => complete.map(closeFolder),
}
export type WriteTasks = typeof tasks

// A person waits for a restore, so its threads keep their priority.
serve(tasks)
