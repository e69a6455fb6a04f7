import { within } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import type { Work } from '../../base/work.js'
import type { Departure, ShortOwner } from '../../control/api.js'
import { willingOf } from '../custody/share-out.js'
import { copiesOf, isSeenElsewhere } from '../custody/ward.js'
import { isSpread, survivesFire } from '../custody/ward-sites.js'
import { freeIn, heldFor, type StoreReport } from '../holder/store-reports.js'
import type { Goal, Outcome } from '../owner/hand-over.js'
import type { MemberParts } from './parts.js'

const LOOK_MS = 500
/** The holders of an absent owner get this long to say what they have, and then this long for each sign of progress. */
const SETTLE_MS = 8000
const STALL_MS = 600_000
/** How long an owner may take to say how it stands, when nothing is to be moved. */
const ANSWER_MS = 3000

/**
 * Has the copies on a member that is leaving moved elsewhere, by each owner or, for one that is not online, by its
 * holders. Says which owners are left worse off, and fails if one would lose a snapshot that could have been moved.
 */
export async function evacuate(
  parts: MemberParts,
  member: string,
  goal: Goal,
  work: Work,
): Promise<Departure> {
  const { peers, holder, owner: own } = parts
  const { circle } = peers
  if (goal !== 'none') work.onProgress?.({ phase: 'moving copies', doneBytes: 0 })
  const isHeldThere = (owner: string): boolean =>
    owner === circle.self
      ? own.vault.health().useful.has(member)
      : heldFor(reportOf(parts, member), owner) > 0 ||
        !!holder.archive.head(owner)?.holders.some(([id]) => id === member)
  const outcomes = new Map<string, Outcome>()
  const members = [circle.self, ...circle.others()]
  // The backup of a member that was removed stays on its holders, and so goes with a store that is emptied.
  const former =
    member === circle.self
      ? [...holder.reports.usage.owners.keys()].filter((id) => !members.includes(id))
      : []
  for (const owner of [...members, ...former]) {
    if (
      owner !== member &&
      (former.includes(owner) ? heldFor(holder.reports.told, owner) > 0 : isHeldThere(owner))
    )
      outcomes.set(owner, await outcomeFor(parts, owner, member, goal, work))
  }
  const stranded = [...outcomes].flatMap(([owner, { isSafe }]) => (isSafe ? [] : [circle.nameOf(owner)]))
  if (goal !== 'none' && stranded.length > 0) {
    throw new KithError(
      'last-copy',
      member === circle.self
        ? `This machine may have the only copy of snapshots of ${listed(stranded)}, so it stays in the circle. Bring their other holders online, or a member with room, or run \`kith leave --now\` to delete this copy all the same. Only \`--now\` deletes the backup of an owner that was removed, or that has yet to upgrade kith.`
        : `${circle.nameOf(member)} has the only copy of snapshots of ${listed(stranded)}, and it could not be moved, so it stays in the circle. Bring another member with room online, or run \`kith remove --now\` to give those snapshots up.`,
    )
  }
  const short = [...outcomes].flatMap(([owner, { copies }]) =>
    former.includes(owner) && copies > 0 ? [] : (shortfallOf(parts, owner, member, copies) ?? []),
  )
  const exposed = [...outcomes].flatMap(([owner, outcome]) =>
    outcome.survivesFire === false && circle.siteOf(owner) !== circle.siteOf(member)
      ? [circle.nameOf(owner)]
      : [],
  )
  return { short, ...(exposed.length > 0 && { exposed }) }
}

async function outcomeFor(
  parts: MemberParts,
  owner: string,
  member: string,
  goal: Goal,
  work: Work,
): Promise<Outcome> {
  const { peers, holder, handOver, clock, owner: own } = parts
  if (owner === peers.circle.self) return handOver.own(member, goal, work)
  // Only a daemon that reports its released bytes is new enough to know the request.
  const link = holder.reports.of(owner)?.released === undefined ? undefined : peers.links.get(owner)
  if (link) {
    const asking = handOver.ask(link, member, goal, work.signal)
    const answer = (goal !== 'none' || (await within(clock, ANSWER_MS, asking))) && (await asking)
    if (answer) return answer
    // An owner that is still there and gives no outcome has failed to move its copies.
    if (goal !== 'none' && peers.links.get(owner)) return { isSafe: false, copies: 0 }
  }
  const outcome = await awaitHolders(parts, owner, member, goal, work)
  if (outcome)
    return goal === 'all' && (await holdsUnvouchedSnapshot(parts, owner))
      ? { ...outcome, isSafe: false }
      : outcome
  // With neither the owner nor its manifest to go by, the other stores must hold as much of it. They may hold other
  // parts of it than this one, so that is no ground for deleting anything.
  const others = [peers.circle.self, ...peers.circle.others()].filter(
    (id) => id !== member && own.attendance.presence(id) !== 'lost',
  )
  const elsewhere = others.reduce((sum, id) => sum + heldFor(reportOf(parts, id), owner), 0)
  const there = heldFor(reportOf(parts, member), owner)
  return {
    isSafe: goal === 'all' ? there === 0 : elsewhere >= there,
    copies: Math.floor(elsewhere / Math.max(1, there)),
  }
}

async function awaitHolders(
  { custody, clock }: MemberParts,
  owner: string,
  member: string,
  goal: Goal,
  { signal }: Work,
): Promise<Outcome | undefined> {
  const beganMs = clock.steadyMs()
  let progress = { bytes: 0, atMs: beganMs }
  for (let ward = custody.wardOf(owner); ward; ward = custody.wardOf(owner)) {
    const [copies, nowMs] = [copiesOf(ward), clock.steadyMs()]
    const bytes = ward.custodians.reduce((sum, { inventory }) => sum + (inventory?.soundBytes ?? 0), 0)
    if (bytes !== progress.bytes) progress = { bytes, atMs: nowMs }
    // A backup that has lost a part everywhere has no copy to count, and the rest of it is still worth keeping.
    const isSafe = (goal !== 'all' && copies > 0) || isSeenElsewhere(ward, member)
    const hasEnough = isSafe && copies >= (goal === 'all' ? ward.head.replicas : 1)
    const isDone = goal === 'none' || (hasEnough && isSpread(ward))
    const isStuck = nowMs - progress.atMs > (willingOf(ward).length === 0 ? SETTLE_MS : STALL_MS)
    if (isDone || isStuck) return { isSafe, copies, survivesFire: survivesFire(ward) }
    await clock.sleep(LOOK_MS, signal)
  }
  return undefined
}

/** An owner can die between a backup and its manifest, and the holders copy only what a manifest names. */
async function holdsUnvouchedSnapshot({ holder }: MemberParts, owner: string): Promise<boolean> {
  for await (const blob of holder.store.list(owner)) {
    if (
      blob.kind === 'snapshot' &&
      blob.keptForMs === undefined &&
      !(await holder.archive.vouched(owner, blob))
    )
      return true
  }
  return false
}

function shortfallOf(
  parts: MemberParts,
  owner: string,
  member: string,
  copies: number,
): ShortOwner | undefined {
  const { peers, holder, owner: own, config } = parts
  const { attendance, vault } = own
  const wish =
    owner === peers.circle.self
      ? {
          replicas: config().replicas,
          split: config().spread === 'split',
          sizeBytes: vault.health().sizeBytes,
        }
      : holder.archive.head(owner)
  if (wish && copies >= wish.replicas) return undefined
  const sizeBytes = wish?.sizeBytes ?? heldFor(reportOf(parts, member), owner)
  const usableOn = (id: string): number => {
    const report = reportOf(parts, id)
    const bytes = report ? heldFor(report, owner) + freeIn(report) : sizeBytes
    return bytes >= sizeBytes ? sizeBytes : wish?.split ? bytes : 0
  }
  const roomBytes = [
    peers.circle.self,
    ...attendance.neighbours().filter((id) => attendance.presence(id) !== 'lost'),
  ]
    .filter((id) => id !== member && id !== owner)
    .reduce((sum, id) => sum + usableOn(id), 0)
  const hasRoom = copies > 0 && roomBytes >= (wish?.replicas ?? copies + 1) * sizeBytes
  return { name: peers.circle.nameOf(owner), copies, replicas: wish?.replicas ?? null, hasRoom }
}

function reportOf({ peers, holder }: MemberParts, id: string): StoreReport | undefined {
  return id === peers.circle.self ? holder.reports.told : holder.reports.of(id)
}
