import {
  accessSync,
  chmodSync,
  constants,
  existsSync,
  lstatSync,
  mkdirSync,
  realpathSync,
  type Stats,
  statSync,
  unlinkSync,
} from 'node:fs'
import { basename, dirname } from 'node:path'
import { codeOf } from '../../base/errors.js'
import { DEFAULT_ACL } from '../files/acl.js'
import { databaseOf } from '../files/journals.js'
import { childPath, isWithin, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { isForeignVolume } from '../files/volumes.js'
import { readXattrs } from '../files/xattrs.js'
import { namesIn } from '../scan/sorted-names.js'
import { removeAcls } from './apply-attributes.js'
import { causeOfBadName, EXISTS, TWIN } from './causes.js'
import { sweepDrafts } from './drafts.js'
import { areOneName, isListed, Twins } from './twins.js'

/** A new folder is private until it is complete. The sticky bit lets the next restore know one that never was. */
const UNFINISHED_MODE = 0o1700

export interface RestoreSettings {
  /** Its real path. */
  readonly target: string
  readonly overwrite: boolean
  /** Nothing is changed, and the answers are those of a restore. */
  readonly dryRun: boolean
  readonly processMark: string
}

export interface Place {
  readonly path: string
  /** An 'approach' is a source path or a folder above one. */
  readonly kind: 'folder' | 'approach' | 'other'
  /** It only leads to what is restored, so nothing is replaced for its sake. */
  readonly onlyLeads: boolean
}

/** What a restore has to reckon with at one place. */
export interface Ground {
  /** Something else than a folder to go on in was there. */
  readonly isTaken?: boolean
  /** What is made here may inherit an access control list, or may not get the mode that it is given. */
  readonly isDoubtful?: boolean
  /** An earlier name in its folder may be the same to this disk. */
  readonly isTwin?: boolean
  /** Nothing is here, but something with the name of its journal is. */
  readonly hasJournal?: boolean
  /** In a dry run, why nothing could be written here. */
  readonly obstacle?: string
  /** The folder that was there already. */
  readonly reused?: {
    volume: number
    mode: number
    wasLocked: boolean
    unfinished: boolean
    keptDrafts: string[]
  }
}

/** Nearly all ground is 'plain', which is cheap to send. What is refused with no reason lies in a refused folder. */
export type Prepared = 'plain' | Ground | { refused: string | undefined }

/** A folder whose entries are being prepared. */
interface Folder {
  readonly path: string
  /** It holds nothing of anyone else's. */
  readonly isNew: boolean
  readonly passesOnAcl: boolean
  readonly isForeign: boolean
  readonly obstacle?: string
  readonly twins: Twins
  /** The names for which it has a journal. It is listed when the first file is found missing. */
  databases?: ReadonlySet<string>
}

/** Makes the folders of a restore, and finds what is at the other names. Places come in the order of a walk. */
export class FolderMaker {
  readonly #settings: RestoreSettings
  /** From a destination down to the folder of the last place. */
  readonly #open: Folder[] = []
  #refused?: string

  constructor(settings: RestoreSettings) {
    this.#settings = settings
  }

  prepare(place: Place): Prepared {
    const { path, kind } = place
    if (this.#refused && isWithin(path, this.#refused)) return { refused: undefined }
    try {
      const around = this.#folderAt(dirname(path))
      const twin = around.twins.note(basename(path))
      const present = around.isNew ? undefined : presentAt(path)
      if (
        present &&
        twin !== undefined &&
        areOneName([childPath(around.path, twin), path], !around.isForeign)
      )
        throw new Error(TWIN)
      if (kind !== 'other') return this.#folder(place, around, present)
      if (present?.isDirectory() && this.#settings.overwrite)
        for (const _ of namesIn(path)) throw new Error('directory not empty')
      const { obstacle } = around
      const isDoubtful = around.passesOnAcl || around.isForeign
      const hasJournal = !present && !around.isNew && databasesIn(around).has(basename(path))
      if (!present && !isDoubtful && twin === undefined && !obstacle && !hasJournal) return 'plain'
      return { isTaken: present !== undefined, isDoubtful, isTwin: twin !== undefined, hasJournal, obstacle }
    } catch (error) {
      this.#refused = path
      return { refused: reasonOf(error) }
    }
  }

  /** One that is not open is a destination. */
  #folderAt(path: string): Folder {
    while (this.#open.length > 0 && this.#open[this.#open.length - 1].path !== path) this.#open.pop()
    if (this.#open.length === 0) {
      const isThere = !this.#settings.dryRun || existsSync(systemPath(path))
      // With `here`, its entries come from several folders, and so in any order.
      const twins = new Twins({ inOrder: false })
      this.#open.push({ ...(isThere ? this.#existing(path) : newFolder(path, false)), twins })
    }
    return this.#open[this.#open.length - 1]
  }

  #folder({ path, kind, onlyLeads }: Place, around: Folder, present: Stats | undefined): Prepared {
    const { overwrite, dryRun } = this.#settings
    if (present?.isDirectory()) return this.#reuse(path, present)
    if (present?.isSymbolicLink() && kind === 'approach' && this.#leadsInside(path))
      return this.#reuse(path, statSync(systemPath(path)))
    if (present && onlyLeads) throw new Error('it is in the way, and is not a folder inside the target')
    if (present && !overwrite) throw new Error(EXISTS)
    if (around.obstacle) throw new Error(around.obstacle)
    if (!dryRun) {
      if (present) unlinkSync(systemPath(path))
      makeFolder(path)
      // Nothing inside it then inherits a list, and it gets its own when it is complete.
      if (around.passesOnAcl) removeAcls(path)
    }
    this.#open.push(newFolder(path, around.isForeign))
    return present || around.isForeign
      ? { isTaken: present !== undefined, isDoubtful: around.isForeign }
      : 'plain'
  }

  /** A backup follows links on the way to its source, so a restore in place does too: but never out of its target. */
  #leadsInside(link: string): boolean {
    try {
      const real = realpathSync.native(systemPath(link), 'latin1')
      return isWithin(real, this.#settings.target) && statSync(systemPath(real)).isDirectory()
    } catch {
      return false
    }
  }

  #reuse(path: string, { dev, mode, uid }: Stats): Prepared {
    const { dryRun, processMark } = this.#settings
    const wasLocked = (mode & 0o700) !== 0o700 && uid !== 0 && uid === process.geteuid?.()
    if (wasLocked && !dryRun) chmodSync(systemPath(path), mode | 0o700)
    let keptDrafts: string[] = []
    try {
      accessSync(systemPath(path), constants.W_OK)
      if (!dryRun) keptDrafts = sweepDrafts(path, processMark)
    } catch {
      // A folder that cannot be written may still lead to one that can.
    }
    this.#open.push({ ...this.#existing(path), ...(wasLocked && { obstacle: undefined }) })
    const unfinished = (mode & 0o1777) === UNFINISHED_MODE && uid === process.geteuid?.()
    return {
      isDoubtful: true,
      reused: { volume: dev, mode: mode & 0o7777, wasLocked, unfinished, keptDrafts },
    }
  }

  #existing(path: string): Folder {
    const obstacle = this.#settings.dryRun ? obstacleIn(path) : undefined
    const isForeign = isForeignVolume(path)
    return { path, isNew: false, passesOnAcl: passesOnAcl(path), isForeign, obstacle, twins: new Twins() }
  }
}

function newFolder(path: string, isForeign: boolean): Folder {
  return { path, isNew: true, passesOnAcl: false, isForeign, twins: new Twins() }
}

function databasesIn(folder: Folder): ReadonlySet<string> {
  if (folder.databases) return folder.databases
  const databases = new Set<string>()
  try {
    for (const name of namesIn(folder.path)) {
      const database = databaseOf(name)
      if (database !== undefined) databases.add(database)
    }
  } catch {
    // A folder that cannot be listed may still be written.
  }
  folder.databases = databases
  return databases
}

function presentAt(path: string): Stats | undefined {
  try {
    return lstatSync(systemPath(path), { throwIfNoEntry: false })
  } catch (error) {
    throw new Error(causeOfBadName(error))
  }
}

function makeFolder(path: string): void {
  try {
    mkdirSync(systemPath(path), UNFINISHED_MODE)
  } catch (error) {
    throw new Error(codeOf(error) === 'EEXIST' && !isListed(path) ? TWIN : causeOfBadName(error))
  }
}

function passesOnAcl(folder: string): boolean {
  try {
    // The slash makes this the folder, where a link stands for it.
    return readXattrs(`${folder}/`)?.some(([name]) => name === DEFAULT_ACL) ?? false
  } catch {
    return true
  }
}

function obstacleIn(folder: string): string | undefined {
  try {
    accessSync(systemPath(folder), constants.W_OK)
    return undefined
  } catch (error) {
    return reasonOf(error)
  }
}
