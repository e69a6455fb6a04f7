import type { DataKeys } from '../keys.js'
import { serve } from '../threads/serve.js'
import { closeFolder, nameDraft, removeDraft, syncPaths } from './commit.js'
import { keepDraft, sweepDrafts } from './drafts.js'
import { FolderMaker, type Place, type Prepared, type RestoreSettings } from './make-folders.js'
import { findAccounts } from './present-accounts.js'
import { amend, haveLeaves, journalsBeside, type Likeness, likenessOf } from './present-files.js'
import { adoptDraft, type PlacedLeaf, verifyDraft } from './resume-draft.js'
import { type BlockWrites, finishDrafts, writeBlocks } from './write-drafts.js'

/** The lists that come back say, item by item, what went wrong. */
export type RestoreTasks = {
  accounts: typeof findAccounts
  likeness(items: readonly Parameters<typeof likenessOf>[0][]): (Likeness | undefined)[]
  compare(stretches: Parameters<typeof haveLeaves>[1]): boolean[]
  amend(items: readonly Parameters<typeof amend>[0][]): (string | undefined)[]
  journals(paths: readonly string[]): string[]
  prepare(places: readonly Place[]): Prepared[]
  write(input: { range: Uint8Array; blocks: readonly BlockWrites[] }): ReturnType<typeof writeBlocks>
  finish: typeof finishDrafts
  sync(input: { paths: readonly string[]; volumes: readonly string[] }): Promise<void>
  name(drafts: readonly Parameters<typeof nameDraft>[0][]): (string | undefined)[]
  discard(drafts: readonly string[]): void
  keep(drafts: readonly string[]): void
  sweep(folder: string): string[]
  adopt: typeof adoptDraft
  verify(input: { draft: string; leaves: readonly PlacedLeaf[] }): ReturnType<typeof verifyDraft>
  close(complete: readonly Parameters<typeof closeFolder>[0][]): (string | undefined)[]
}

// A person waits for a restore, so its threads keep their priority.
serve(({ keys, settings }: { keys: DataKeys; settings: RestoreSettings }): RestoreTasks => {
  const folders = new FolderMaker(settings)
  return {
    accounts: findAccounts,
    likeness: (items) => items.map(likenessOf),
    compare: (stretches) => haveLeaves(keys, stretches),
    amend: (items) => items.map(amend),
    journals: (paths) => paths.flatMap(journalsBeside),
    prepare: (places) => places.map((place) => folders.prepare(place)),
    write: ({ range, blocks }) => writeBlocks(keys, range, blocks),
    finish: finishDrafts,
    sync: ({ paths, volumes }) => syncPaths(paths, volumes),
    name: (drafts) => drafts.map((draft) => nameDraft(draft, settings.overwrite)),
    discard: (drafts) => drafts.forEach(removeDraft),
    keep: (drafts) => drafts.forEach(keepDraft),
    sweep: (folder) => sweepDrafts(folder, settings.processMark),
    adopt: adoptDraft,
    verify: ({ draft, leaves }) => verifyDraft(keys, draft, leaves),
    close: (complete) => complete.map(closeFolder),
  }
})
