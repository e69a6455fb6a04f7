import { BLOB_KINDS } from '../../storage/blob.js'
import { absentFrom, summarize } from '../format/snapshot.js'
import { type Holders, kept } from '../holders/holders.js'
import type { Repository } from '../repository/repository.js'
import type { Health, Unrestorable } from '../vault.js'
import { assess, copiesOf, fewestCopies, holdersOfGroup, sitesOfAll } from './model.js'
import type { Safety } from './safety.js'

type Parts = Holders & { readonly repository: Repository; readonly safety: Safety }

/** An answer is kept until its grounds change, so that it is quick enough for every `status`. */
export function healthReader(parts: Parts): () => Health {
  let last: { key: string; health: Health } | undefined
  return () => {
    const { safety, repository, requests, survey } = parts
    const key = [
      safety.view().key,
      repository.snapshots().length,
      requests.faults,
      survey.listedCount,
      survey.unanswering(),
    ].join()
    if (last?.key !== key) last = { key, health: healthOf(parts) }
    return last.health
  }
}

export function healthOf(parts: Parts): Health {
  const { manifest, repository, requests, exchange, survey, safety } = parts
  const { standings, blobs, usefulPacks } = safety.view()
  const held = new Map<string, number>()
  const useful = new Map<string, number>()
  for (const { kind, id, on, sizeBytes } of BLOB_KINDS.flatMap((each) => kept(parts, each))) {
    for (const holder in on) {
      if (on[holder] !== 'live') continue
      held.set(holder, (held.get(holder) ?? 0) + sizeBytes)
      if (kind !== 'pack' || usefulPacks.has(id)) useful.set(holder, (useful.get(holder) ?? 0) + sizeBytes)
    }
  }
  const all = [...standings]
  const copies = fewestCopies(standings)
  const weakest = all.flatMap(([, standing]) => (standing.mayLose + 1 === copies ? standing.weakest : []))
  const unrestorable = (isBroken: boolean): Unrestorable => {
    const ids = all.flatMap(([id, standing]) =>
      standing.mayLose < 0 && standing.isBroken === isBroken ? [id] : [],
    )
    return { ids, leads: ids.length > 0 ? leadsFor(parts, ids) : [] }
  }
  const snapshots = repository.snapshots().filter(({ id }) => standings.has(id))
  const latest = snapshots.at(-1)
  const online = requests.online().map(({ id }) => id)
  const inReach = safety.among(online)
  return {
    copies,
    scarcestOn: [...new Map(weakest.map((holders) => [holders.join(), holders])).values()],
    sites: sitesOfAll(standings),
    sizeBytes: blobs.reduce(
      (sum, blob) => sum + (safety.whereabouts(blob).length > 0 ? blob.sizeBytes : 0),
      0,
    ),
    held,
    useful,
    snapshots: standings.size,
    latest: latest && summarize(latest, manifest.isPinned(latest.id)),
    aboutLatest: latest && {
      scheduled: latest.scheduled ?? false,
      restorable: copiesOf(standings, latest.id) > 0,
      isInReach: copiesOf(assess(safety.needs, [latest.id], inReach), latest.id) > 0,
      problemCount: latest.problems,
      firstProblem: latest.firstProblem,
      absent: absentFrom(latest, snapshots),
    },
    lastBackupMs: manifest.facts.lastBackupMs ?? latest?.endMs,
    testedMs: manifest.facts.testedMs,
    testFailure: manifest.facts.testFailure,
    unanswering: survey.unanswering(),
    faults: requests.faults,
    broken: unrestorable(true),
    unread: unrestorable(false),
    late: snapshots
      .filter(({ id }) => manifest.get(id)?.fate === 'late')
      .map((each) => summarize(each, true)),
    unheard: exchange.unheard().map(({ id }) => id),
  }
}

function leadsFor({ ledger, requests, survey, safety }: Parts, snapshotIds: readonly string[]): string[] {
  const isOutOfReach = (holders: readonly string[]): boolean =>
    !requests.online().some(({ id }) => holders.includes(id))
  const blobs = [
    ...snapshotIds
      .map((id) => ({ kind: 'snapshot' as const, id }))
      .filter((blob) => isOutOfReach(safety.whereabouts(blob))),
    ...safety.needs
      .groupsOf(snapshotIds)
      .filter((group) => isOutOfReach(holdersOfGroup(group, safety.whereabouts)))
      .flatMap((group) => group.map((id) => ({ kind: 'pack' as const, id }))),
  ]
  const had = new Set(blobs.flatMap((blob) => Object.keys(ledger.get(blob)?.on ?? {})))
  const neighbours = requests.neighbourhood.neighbours().map(({ id }) => id)
  return [
    ...neighbours.filter((id) => had.has(id)),
    ...neighbours.filter((id) => !had.has(id) && !survey.hasListed(id)),
  ]
}
