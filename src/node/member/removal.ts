import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import type { Work } from '../../base/work.js'
import { findMember } from '../network/find-member.js'
import type { MemberParts } from './parts.js'

/** Takes a member out. If it is online, the copies that only it has are moved first, whoever's they are. */
export async function removeMember(
  parts: MemberParts,
  { name, now }: { name: string; now?: boolean },
  work: Work,
): Promise<{ removed: string }> {
  const { circle, links } = parts.peers
  const id = findMember(circle, name)
  if (id === circle.self) {
    throw new KithError(
      'cannot-remove',
      'A machine cannot remove itself. Run `kith remove` on another member.',
    )
  }
  const removed = circle.nameOf(id)
  if (!now) await parts.catchUp()
  const stranded = now || !links.get(id) ? [] : await strandedOwners(parts, id, work)
  if (stranded.length > 0) {
    throw new KithError(
      'last-copy',
      `${removed} has the only copy of snapshots of ${listed(stranded.map((owner) => circle.nameOf(owner)))}, and it could not be moved, so nothing was removed. Each owner must be online, with room for it on another machine. \`kith remove --now\` gives those snapshots up.`,
    )
  }
  await circle.remove(id)
  return { removed }
}

/** Has every owner hand over, and returns those that would still lose snapshots. */
async function strandedOwners(parts: MemberParts, member: string, work: Work): Promise<string[]> {
  const { peers, holder, handOver } = parts
  const { circle, links } = peers
  work.onProgress?.({ phase: 'moving copies', doneBytes: 0 })
  const stranded = (await handOver.own(member, work)) ? [] : [circle.self]
  for (const [owner, bytes] of holder.reports.of(member)?.holds ?? []) {
    if (bytes === 0 || !circle.others().includes(owner)) continue
    // Only a daemon that reports its released bytes is new enough to know the request.
    const link = holder.reports.of(owner)?.released === undefined ? undefined : links.get(owner)
    const isSafe = link
      ? await handOver.ask(link, member, work.signal)
      : seemsHeldElsewhere(parts, owner, member, bytes)
    if (!isSafe) stranded.push(owner)
  }
  return stranded
}

/** For an owner that cannot be asked: the other stores hold as much of it, or its manifest has more than one copy. */
function seemsHeldElsewhere(
  { peers, holder }: MemberParts,
  owner: string,
  member: string,
  bytes: number,
): boolean {
  const others = peers.circle.others().filter((id) => id !== member && id !== owner)
  const heldBy = (id: string): number | undefined => {
    const report = holder.reports.of(id)
    if (report) return report.holds.find(([each]) => each === owner)?.[1] ?? 0
    const head = holder.archive.head(owner)
    return head && head.replicas > 1 ? head.holders.find(([each]) => each === id)?.[1] : 0
  }
  const elsewhere = others.reduce(
    (sum, id) => sum + (heldBy(id) ?? 0),
    holder.reports.usage.owners.get(owner) ?? 0,
  )
  return elsewhere >= Math.min(bytes, holder.archive.head(owner)?.sizeBytes ?? bytes)
}
