import type { VaultContext } from '../context.js'
import { expiredBy } from '../history/forget.js'
import { kept } from '../holders/holders.js'
import { mayHideSnapshots } from '../prune/prune.js'
import { owesScrub } from '../prune/scrub.js'
import type { Copier } from '../repair/copier.js'
import { needsRepair } from '../repair/repair.js'
import { fewestCopies } from '../safety/model.js'
import type { Backlog, Retention } from '../vault.js'
import type { Publisher } from './publisher.js'

/** Finding out what is owed takes a while for a terabyte, so an answer is kept until its grounds change. */
export function backlogReader(
  context: VaultContext,
  copier: Copier,
  publisher: Publisher,
): (retention: Retention) => Backlog {
  const { safety, requests } = context
  let last: { key: string; owed: Pick<Backlog, 'repair' | 'expired' | 'waste'> } | undefined
  return (retention) => {
    const { shares, ...plan } = requests.neighbourhood.plan()
    const situation = JSON.stringify([safety.view().key, plan, [...shares]])
    const key = situation + JSON.stringify([retention, copier.hopelessCount])
    if (last?.key !== key) {
      const repair = needsRepair(context, copier) ? situation : undefined
      last = { key, owed: { repair, expired: expiredBy(context, retention).length, waste: wasteOf(context) } }
    }
    const holderIds = publisher.behind().map(({ id }) => id)
    return {
      ...last.owed,
      assess: safety.doubt(),
      mustKeepAll: mayHideSnapshots(context) !== undefined,
      lacksCatalog: context.repository.lacksCatalog,
      publish: { holderIds, circumstances: holderIds.length > 0 ? publisher.key() : '' },
    }
  }
}

function wasteOf(context: VaultContext): Backlog['waste'] {
  const { safety, requests } = context
  const { standings, blobs } = safety.view()
  const needed = new Set(blobs)
  const spare = kept(context, 'pack').filter((pack) => !needed.has(pack))
  const forgotten = safety.needs.ids().filter((id) => !standings.has(id))
  if (spare.length + forgotten.length === 0 && !owesScrub(context)) return undefined
  const { shares } = requests.neighbourhood.plan()
  const online = requests.online().map(({ id }) => id)
  const copies = spare.map((pack) => safety.whereabouts(pack))
  const unrestorable = [...standings.values()].filter(({ mayLose }) => mayLose < 0)
  return {
    forgotten: forgotten.length > 0,
    stranded: copies.some((holders) => holders.some((id) => online.includes(id) && !shares.has(id))),
    circumstances: [
      copies.flat().length,
      forgotten.length,
      unrestorable.length,
      fewestCopies(standings),
      online,
      ...shares.keys(),
    ].join(),
  }
}
