import { hasPath, type StoredSnapshot } from '../format/snapshot.js'
import { copiesOf, type Standing, sitesOfAll } from '../safety/model.js'
import type { KeepRules } from '../vault.js'
import { retain } from './keep-rules.js'

/**
 * The snapshots that retention lets go, of those given oldest first. Whatever the rules say, it keeps the pinned
 * ones, the newest good snapshot of each path, and the newest that each holder, or each number of copies, can give back.
 * So too the newest that survives the loss of each site.
 */
export function expired(
  snapshots: readonly StoredSnapshot[],
  ruleSets: readonly KeepRules[],
  standings: ReadonlyMap<string, Standing>,
  isPinned: (id: string) => boolean,
): StoredSnapshot[] {
  const staying = new Set<StoredSnapshot | undefined>(snapshots.filter(({ id }) => isPinned(id)))
  // Nobody knows yet which holders can restore these, so each may be some holder's newest.
  for (const snapshot of snapshots) {
    const standing = standings.get(snapshot.id)
    if (standing && standing.mayLose < 0 && !standing.isBroken) staying.add(snapshot)
  }
  const restorable = snapshots.filter(({ id }) => copiesOf(standings, id) > 0)
  // A snapshot that cannot be restored must not take the place of one that can.
  for (const series of restorable.length < snapshots.length ? [snapshots, restorable] : [snapshots]) {
    for (const rules of ruleSets) for (const snapshot of retain(series, rules)) staying.add(snapshot)
    for (const snapshot of newestOfEachPath(series)) staying.add(snapshot)
  }
  const served = new Set<string | number>()
  const { vital } = sitesOfAll(standings)
  for (const snapshot of restorable.toReversed()) {
    const { restorers, mayLose, sites } = standings.get(snapshot.id) as Standing
    const levels = Array.from({ length: mayLose + 1 }, (_, level) => level)
    const survived = vital.filter((site) => !sites.vital.includes(site)).map((site) => `without ${site}`)
    const { size } = served
    for (const each of [...restorers, ...levels, ...survived]) served.add(each)
    if (served.size > size) staying.add(snapshot)
  }
  return snapshots.filter((snapshot) => !staying.has(snapshot))
}

/** For each path, also a dropped one: the newest snapshot that has it, and the newest that has it with no problem. */
function* newestOfEachPath(snapshots: readonly StoredSnapshot[]): Generator<StoredSnapshot | undefined> {
  for (const path of new Set(snapshots.flatMap(({ sources }) => sources.map((source) => source.path)))) {
    const having = snapshots.filter((snapshot) => hasPath(snapshot, path))
    yield having.at(-1)
    yield having.findLast(({ sources, problems }) =>
      sources.some((source) => source.path === path && (source.problems ?? problems) === 0),
    )
  }
  for (const { path, absent } of snapshots.at(-1)?.disks ?? []) {
    if (absent) yield snapshots.findLast((snapshot) => hasPath(snapshot, path))
  }
}
