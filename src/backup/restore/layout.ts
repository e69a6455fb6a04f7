import { dirname, resolve } from 'node:path'
import type { Found } from '../browse/find-entry.js'
import { homeAround } from '../browse/old-home.js'
import { isWithin, pathFromText, pathToText } from '../files/paths.js'
import type { StoredSnapshot } from '../format/snapshot.js'
import { decodeAttributes } from '../format/tree.js'
import type { RestoreRequest } from '../vault.js'
import { type Choosing, choose, isInPlace } from './choose.js'
import { baseFor, type Choice, type Destination, openDestination } from './destination.js'
import { type MovedHome, movedHome } from './moved-home.js'
import type { Succession } from './present-accounts.js'

/** What goes where. */
export interface Layout {
  readonly choices: readonly Choice[]
  /** The target first. */
  readonly destinations: readonly Destination[]
  readonly moved?: MovedHome
  readonly succession?: Succession
}

/** A request that names nothing fails before the target is made. */
export async function layOut(choosing: Choosing, request: RestoreRequest): Promise<Layout> {
  const { here, dryRun = false } = request
  const path = resolve(request.target)
  const moving = isInPlace(request) ? await movedHome(choosing.snapshot) : undefined
  const tops = await choose(choosing, request, moving)
  const target = await openDestination(path, dryRun)
  if (here) {
    const choices = tops.map((found) => ({ found, base: baseFor(found, dirname(found.path), target) }))
    return { choices, destinations: [target], succession: successionOf(choosing.snapshot, tops, target) }
  }
  const oldHome = moving && pathFromText(moving.from)
  const isMoved = ({ path }: Found): boolean => oldHome !== undefined && isWithin(path, oldHome)
  const home = moving && tops.some(isMoved) ? await openDestination(moving.to, dryRun) : undefined
  const choices = tops.map((found) => ({
    found,
    base: home && oldHome && isMoved(found) ? baseFor(found, oldHome, home) : baseFor(found, '/', target),
  }))
  return home ? { choices, destinations: [target, home], moved: moving } : { choices, destinations: [target] }
}

/** Root may be putting what was in one home folder into a folder of another user. */
function successionOf(
  snapshot: StoredSnapshot,
  tops: readonly Found[],
  { stats }: Destination,
): Succession | undefined {
  const homes = new Set(tops.map(({ path }) => homeAround(snapshot, pathToText(path))))
  let home: Found | undefined = tops[0]
  while (home && !homes.has(pathToText(home.path))) home = home.parent
  if (!home || homes.size > 1 || stats.uid === 0) return undefined
  return { from: decodeAttributes(home.entry.attributes).uid, to: { uid: stats.uid, gid: stats.gid } }
}
