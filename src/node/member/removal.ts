import { KithError } from '../../base/errors.js'
import type { Work } from '../../base/work.js'
import { setConfig } from '../../config/file.js'
import type { Calls, Departure } from '../../control/api.js'
import { findMember } from '../network/find-member.js'
import { lonelyError } from '../status/problems.js'
import { evacuate } from './evacuation.js'
import type { MemberParts } from './parts.js'
import { guardStore } from './store-guard.js'

type Result<Name extends keyof Calls> = Awaited<ReturnType<Calls[Name]>>

/** Takes a member out. If it is online, the copies that only it has are moved first, whoever's they are. */
export async function removeMember(
  parts: MemberParts,
  { name, now }: { name: string; now?: boolean },
  work: Work,
): Promise<Result<'remove'>> {
  const { circle, links } = parts.peers
  const id = findMember(circle, name)
  if (id === circle.self)
    throw new KithError('cannot-remove', 'A machine cannot remove itself. Run `kith leave`.')
  const removed = circle.nameOf(id)
  if (!now) await parts.catchUp()
  return parts.handOver.whileLeaving(id, async () => {
    const departure = await evacuate(parts, id, now || !links.get(id) ? 'none' : 'last', work)
    await circle.remove(id)
    return { removed, ...departure }
  })
}

/** Hands over all that this machine holds, has a neighbour take it out of the circle, and empties its store. */
export async function leave(
  parts: MemberParts,
  { now }: { now?: boolean },
  work: Work,
): Promise<Result<'leave'>> {
  const { peers, holder, owner, handOver, state } = parts
  const { circle, links } = peers
  await parts.catchUp()
  const isRefused = links.all().length === 0 && state().refusals.some(({ reason }) => reason === 'removed')
  const isOut =
    owner.schedule.state.left || circle.isRemoved(circle.self) || circle.others().length === 0 || isRefused
  await holder.reports.update()
  // What was seen safe before this machine left stays so, and a run that was cut short may finish.
  const isCareful = !now && !owner.schedule.state.left
  const refuseUnchecked = isCareful ? await guardStore(parts, { willCheck: !isOut }) : async () => {}
  let departure: Departure = { short: [] }
  if (!isOut) {
    if (links.all().length === 0) throw lonelyError(state())
    await handOver.whileLeaving(circle.self, async () => {
      departure = await evacuate(parts, circle.self, now ? 'none' : 'all', work)
      await refuseUnchecked('More arrived during the hand-over. Run `kith leave` again.')
      await handOver.resign(work.signal)
    })
  }
  await refuseUnchecked(
    'It is out of the circle, and cannot check or move them. `kith leave --now` deletes them.',
  )
  await owner.schedule.noteLeft(true)
  return { freedBytes: await emptyStore(parts), ...departure }
}

/** Deletes all that this machine keeps for the others, and offers no more. Returns the bytes. */
async function emptyStore({ home, reload, holder }: MemberParts): Promise<number> {
  let freedBytes = 0
  for (const id of (await holder.store.usage()).owners.keys())
    freedBytes += await holder.store.purge({ owner: id, live: true })
  for (const head of holder.archive.heads()) await holder.archive.remove(head.owner)
  await setConfig(home, { offer: 0 })
  await reload()
  await holder.reports.update()
  return freedBytes
}
