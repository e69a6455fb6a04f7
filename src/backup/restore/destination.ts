import type { Stats } from 'node:fs'
import { access, constants, mkdir, realpath, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import { syncFolder } from '../../storage/durable.js'
import type { Found } from '../browse/find-entry.js'
import { accessAclIn, modeWithoutAcl } from '../files/acl.js'
import { isWithin, pathFromText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { type Attributes, decodeAttributes } from '../format/tree.js'

/** A folder that a restore writes into, and leaves as it is. */
export interface Destination {
  /** Its real path. */
  readonly place: string
  /** In a dry run, those of the nearest folder that exists. */
  readonly stats: Stats
  /** Users besides its owner can reach it. */
  readonly isOpen: boolean
}

/** A folder of the snapshot, and the destination that stands for it. */
export interface Base {
  readonly path: string
  readonly place: string
  /** The folders that kept other users out of it, and are not around its destination to do so. */
  readonly barriers: readonly Attributes[]
}

/** An entry that is restored with all that is below it. */
export interface Choice {
  readonly found: Found
  readonly base: Base
}

/** Makes the folder if need be, unless this is a dry run. */
export async function openDestination(path: string, dryRun: boolean): Promise<Destination> {
  try {
    const firstMade = dryRun ? undefined : await mkdir(path, { recursive: true })
    for (let made = path; firstMade && made.length >= firstMade.length; made = dirname(made))
      await syncFolder(dirname(made))
    let nearest = path
    while (dryRun && (await stat(nearest).then(() => false, isAbsent))) nearest = dirname(nearest)
    const [real, stats] = [await realpath(nearest, 'latin1'), await stat(nearest)]
    if (!stats.isDirectory()) throw new Error('it is not a folder')
    const place = join(real, pathFromText(path.slice(nearest.length)))
    // A restore in place goes through `/`, which few may write.
    if (place !== '/') await access(nearest, constants.W_OK)
    return { place, stats, isOpen: await isOpen(real) }
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it is not a folder' : reasonOf(error)
    throw new KithError('bad-target', `Cannot restore into ${path}: ${cause}. Choose another --target.`)
  }
}

function isAbsent(error: unknown): boolean {
  return codeOf(error) === 'ENOENT'
}

async function isOpen(folder: string): Promise<boolean> {
  const { mode, uid, gid } = await stat(systemPath(folder))
  // A group with its owner's number is that user's own.
  const admits = (mode & 0o001) !== 0 || ((mode & 0o010) !== 0 && gid !== uid)
  return admits && (folder === '/' || isOpen(dirname(folder)))
}

/** Has a destination stand for the folder at `path`, which is `found` or lies above it. */
export function baseFor(found: Found, path: string, { place, isOpen }: Destination): Base {
  const barriers: Attributes[] = []
  for (let at: Found | undefined = found; at && isOpen; at = at.parent) {
    if (!isWithin(path, at.path) || isWithin(place, at.path)) continue
    const attributes = decodeAttributes(at.entry.attributes)
    const list = accessAclIn(attributes.xattrs)
    const mode = list ? modeWithoutAcl(attributes.mode, list) : attributes.mode
    if ((mode & 0o001) === 0) barriers.push({ ...attributes, mode })
  }
  return { path, place, barriers }
}

export function placeIn({ path: from, place }: Base, path: string): string {
  if (path === from) return place
  const rest = from === '/' ? path : path.slice(from.length)
  return place === '/' ? rest : place + rest
}
