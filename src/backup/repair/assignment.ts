import { BLOB_KINDS } from '../../storage/blob.js'
import type { Entry } from '../holders/ledger.js'
import { assign, type Layout, layoutOf } from '../holders/targets.js'
import { type Holdings, kept } from '../safety/context.js'

/** Worked out once for both copying and releasing. Worked out twice, the second could undo the first's moves. */
export interface Duties {
  /** The holders that should have each kept blob: packs first, then indexes, then snapshots. */
  readonly due: ReadonlyMap<Entry, readonly string[]>
  /** False once the plan has changed, or one of its holders is lost. */
  stillHold(): boolean
}

/** `failed` names the holders that have refused a write in this run. */
export function dutiesOf(holdings: Holdings, failed: { has(holderId: string): boolean }): Duties {
  const { neighbourhood } = holdings.requests
  const layout = layoutOf(neighbourhood)
  const online = new Set(holdings.requests.online().map(({ id }) => id))
  const [packs, ...records] = BLOB_KINDS.map((kind) => kept(holdings, kind))
  const due = assign(packs, layout, (id) => online.has(id) && !failed.has(id))
  const everyHolder = layout.planned.map(({ id }) => id)
  for (const entry of records.flat()) due.set(entry, everyHolder)
  return { due, stillHold: () => keyOf(layoutOf(neighbourhood)) === keyOf(layout) }
}

function keyOf({ replicas, planned, parts }: Layout): string {
  return [replicas, ...planned.map(({ id }) => `${id} ${parts?.get(id)}`)].join()
}
