import type { Turns } from '../../base/turns.js'
import type { Work } from '../../base/work.js'
import type { VaultContext } from '../context.js'
import type { Neighbour } from '../holder.js'
import { layoutOf } from '../holders/targets.js'
import { packsLacking } from '../repair/assignment.js'
import type { Copier } from '../repair/copier.js'

export interface CatchUpParts {
  readonly context: VaultContext
  readonly copier: Copier
  /** The turn that copying takes. */
  readonly moving: Turns
  readonly copiesOf: (snapshotId: string) => number
}

/**
 * Gives a new snapshot its other copies. A holder that is new, was away, was slow or lost its link lacks data that the
 * snapshot needs. With `waits`, one that was there during the backup and has gone is waited for.
 */
export async function catchUp(
  parts: CatchUpParts,
  { snapshotId, waits }: { snapshotId: string; waits: boolean },
  work: Work,
): Promise<void> {
  const { context, copier, moving, copiesOf } = parts
  const { requests, safety, ledger } = context
  const { signal } = work
  const isOnline = ({ state }: Neighbour): boolean => state === 'online'
  const lacksPart = ({ id }: Neighbour): boolean =>
    ledger.get({ kind: 'snapshot', id: snapshotId })?.on[id] !== 'live' ||
    packsLacking(context, id, safety.needs.groupsOf([snapshotId])).length > 0
  for (let awaited: Neighbour[] = []; ; ) {
    const { planned, replicas, siteRule } = layoutOf(requests.neighbourhood)
    const takers = planned
      .filter(isOnline)
      .filter(({ id }) => !requests.failure(id) || awaited.some((holder) => holder.id === id))
    const lacksSite =
      siteRule?.isKeptBy(takers.map(({ id }) => id)) &&
      safety.view().standings.get(snapshotId)?.sites.vital.some(siteRule.guards)
    if (lacksSite || copiesOf(snapshotId) < Math.min(replicas, takers.length)) {
      const sentBefore = new Map(requests.sentBytes)
      // The daemon's own repair may get the turn first, and is then the one that makes these copies.
      await copier.watching(work, () =>
        moving.take(() => safety.resolve(signal).then(() => copier.fill({ signal })), signal),
      )
      for (const [id, bytes] of requests.sentBytes)
        if (bytes !== sentBefore.get(id)) requests.patienceOf(signal)?.delivered(id)
    }
    if (!waits || copiesOf(snapshotId) >= replicas) return
    awaited = layoutOf(requests.neighbourhood)
      .planned.filter(
        // One that has come back since `takers` were counted has not had its turn.
        (holder) =>
          requests.isCutOff(holder) ||
          (!requests.failure(holder.id) && !takers.some(({ id }) => id === holder.id)),
      )
      .filter(lacksPart)
    if (!(await requests.waitFor(awaited, signal))) return
  }
}
