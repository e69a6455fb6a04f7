import { BLOB_KINDS } from '../../storage/blob.js'
import type { Entry } from '../replication/ledger.js'
import { assign, layoutOf } from '../replication/targets.js'
import { type Holdings, kept } from './parts.js'

/** The holders that should have each kept blob: packs first, then indexes, then snapshots. */
export type Duties = ReadonlyMap<Entry, readonly string[]>

/** `failed` names the holders that have refused a write in this run. */
export function dutiesOf(holdings: Holdings, failed: { has(holderId: string): boolean }): Duties {
  const layout = layoutOf(holdings.links.neighbourhood)
  const online = new Set(holdings.links.online().map(({ id }) => id))
  const [packs, ...records] = BLOB_KINDS.map((kind) => kept(holdings, kind))
  const duties = assign(packs, layout, (id) => online.has(id) && !failed.has(id))
  const everyHolder = layout.planned.map(({ id }) => id)
  for (const entry of records.flat()) duties.set(entry, everyHolder)
  return duties
}
