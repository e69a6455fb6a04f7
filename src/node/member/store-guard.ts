import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import { isOutOfSight, type Store } from '../../storage/store.js'
import type { MemberParts } from './parts.js'

/**
 * Guards a store that is about to be emptied. With `willCheck`, a hand-over is going to check what it holds now.
 * Returns a function that fails, with the given advice, if the store holds anything else.
 */
export async function guardStore(
  { holder, peers }: MemberParts,
  { willCheck }: { willCheck: boolean },
): Promise<(advice: string) => Promise<void>> {
  const checked = new Set<string>()
  if (willCheck) for await (const { key } of liveBlobs(holder.store)) checked.add(key)
  return async (advice) => {
    const names = new Set<string>()
    for await (const { owner, key } of liveBlobs(holder.store))
      if (!checked.has(key)) names.add(peers.circle.nameOf(owner))
    if (names.size > 0)
      throw new KithError(
        'last-copy',
        `This machine may have the only copy of snapshots of ${listed([...names])}, so its store is as it was. ${advice}`,
      )
  }
}

/** Fails when the store is out of sight, or is sick and shows nothing, as behind a broken link. It may only seem empty. */
async function* liveBlobs(store: Store): AsyncGenerator<{ owner: string; key: string }> {
  const { owners, problem, problemCode } = await store.usage()
  if (isOutOfSight(problemCode) || (problem && owners.size === 0))
    throw new KithError(
      'last-copy',
      `This machine cannot see its store, which may have the only copy of a backup. ${problem} \`kith leave --now\` leaves all the same.`,
    )
  for (const [owner, liveBytes] of owners) {
    if (liveBytes === 0) continue
    for await (const { id, keptForMs } of store.list(owner))
      if (keptForMs === undefined) yield { owner, key: owner.slice(0, 16) + id.slice(0, 32) }
  }
}
