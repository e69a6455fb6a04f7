import { homedir } from 'node:os'
import { resolve } from 'node:path'
import { isWithin } from '../files/paths.js'
import type { SnapshotRecord } from '../format/snapshot.js'

/** Where systems put home folders. */
const USUAL_HOME = /^(?:(?:(?:\/var|\/usr|\/export)?\/home|\/Users)\/[^/]+|\/root)(?=\/|$)/
/** Also those of another system, whose disk is mounted somewhere. */
const ANY_HOME = /^(?:.*?\/(?:home|Users)\/[^/]+|\/root)(?=\/|$)/

/** The home folder that a path lies in: that of the snapshot's maker, or else one that is named like a home. */
export function homeAround({ home }: SnapshotRecord, path: string, usual = ANY_HOME): string | undefined {
  return home !== undefined && home !== '/' && isWithin(path, home) ? home : usual.exec(path)?.[0]
}

/** The home folder that a snapshot has files of. Of several, only its maker's counts. None if this user made it. */
export function oldHomeOf(snapshot: SnapshotRecord): string | undefined {
  if (snapshot.home === resolve(homedir())) return undefined
  const homes = new Set(snapshot.sources.flatMap(({ path }) => homeAround(snapshot, path, USUAL_HOME) ?? []))
  return [...homes].find((home) => homes.size === 1 || home === snapshot.home)
}

/** Under a new user name, `~/a` also means what was in the old home. */
export function inOldHome(snapshot: SnapshotRecord, pathText: string): string | undefined {
  const [oldHome, home] = [oldHomeOf(snapshot), resolve(homedir())]
  if (oldHome === undefined || home === '/' || isWithin(pathText, oldHome) || !isWithin(pathText, home))
    return undefined
  return oldHome + pathText.slice(home.length)
}
