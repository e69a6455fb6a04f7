import { isAbsolute } from 'node:path'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { type ZodType, z } from 'zod'
import { expandHome } from '../backup/files/typed-path.js'
import type { Entry } from '../backup/vault.js'
import { KithError } from '../base/errors.js'
import type { Work } from '../base/work.js'
import type { Calls, Listings } from '../control/api.js'

const PAGE_ENTRIES = 100
/** A search of a huge folder lets the daemon's other work in this often. */
const ENTRIES_A_TURN = 1000

const none = z.object({})
const folderRequest = z.object({
  snapshot: z.string(),
  path: z.string(),
  /** Only names that contain this, in any letter case. */
  filter: z.string(),
  page: z.int().min(0),
})
const restoreRequest = z.object({
  snapshot: z.string(),
  path: z.string().optional(),
  target: z.string(),
  overwrite: z.boolean(),
})

export interface FolderPage {
  readonly entries: readonly Entry[]
  /** How many entries come before these. */
  readonly skipped: number
  readonly more: boolean
}

export interface Action<Request, Answer> {
  readonly schema: ZodType<Request>
  /** It goes on when its tab is closed. */
  readonly lasting: boolean
  run(calls: Calls & Listings, request: Request, work: Work): Promise<Answer>
}

function reading<R, A>(schema: ZodType<R>, run: Action<R, A>['run']): Action<R, A> {
  return { schema, run, lasting: false }
}

function doing<R, A>(schema: ZodType<R>, run: Action<R, A>['run']): Action<R, A> {
  return { schema, run, lasting: true }
}

/** All that the page may ask. Nothing here forgets a snapshot or removes a member. */
export const ACTIONS = {
  status: reading(none, (calls, _, work) => calls.status({}, work)),
  snapshots: reading(none, (calls, _, work) => calls.snapshots({}, work)),
  folder: reading(folderRequest, folderPage),
  backup: doing(none, (calls, _, work) => calls.backup({}, work)),
  place: doing(z.object({ dryRun: z.boolean() }), (calls, request, work) => calls.place(request, work)),
  invite: doing(none, (calls, _, work) => calls.invite({}, work)),
  resume: doing(none, (calls, _, work) => calls.resume({}, work)),
  restore: doing(restoreRequest, async (calls, request, work) => {
    const target = absoluteFolder(request.target.trim())
    return { ...(await calls.restore({ ...request, target }, work)), target }
  }),
}

/** Reads no further than the page asked for, and holds no more, however large the folder is. */
async function folderPage(
  calls: Listings,
  { snapshot, path, filter, page }: z.infer<typeof folderRequest>,
  work: Work,
): Promise<FolderPage> {
  const wanted = filter.toLowerCase()
  const skipped = page * PAGE_ENTRIES
  const entries: Entry[] = []
  let matches = 0
  let read = 0
  for await (const entry of calls.ls({ snapshot, path, shallow: true }, work)) {
    if (++read % ENTRIES_A_TURN === 0) await nextTurn(undefined, { signal: work.signal })
    const name = entry.path.slice(entry.path.lastIndexOf('/') + 1)
    if (!name.toLowerCase().includes(wanted) || matches++ < skipped) continue
    if (entries.length === PAGE_ENTRIES) return { entries, skipped, more: true }
    entries.push(entry)
  }
  return { entries, skipped, more: false }
}

function absoluteFolder(typed: string): string {
  const path = expandHome(typed)
  if (isAbsolute(path)) return path
  throw new KithError('bad-target', 'Give the full path of a folder, starting with / or ~/.')
}
