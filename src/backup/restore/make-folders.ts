import {
  accessSync,
  chmodSync,
  constants,
  lstatSync,
  mkdirSync,
  realpathSync,
  type Stats,
  statSync,
  unlinkSync,
} from 'node:fs'
import { dirname } from 'node:path'
import { isWithin, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { sweepDrafts } from './drafts.js'

export const EXISTS = 'it exists already, and only --overwrite replaces it'
/** A new folder is private until it is complete. The sticky bit lets the next restore know one that never was. */
const UNFINISHED_MODE = 0o1700

export interface RestoreSettings {
  /** Its real path. */
  readonly target: string
  readonly overwrite: boolean
  readonly processMark: string
}

export interface Place {
  readonly path: string
  /** An 'approach' is a source path or a folder above one. */
  readonly kind: 'folder' | 'approach' | 'other'
  /** It only leads to what is restored, so nothing is replaced for its sake. */
  readonly onlyLeads: boolean
}

/** What is refused with no reason lies in a folder that was refused. */
export type Prepared =
  | 'made'
  | 'free'
  | { volume: number; formerMode?: number; unfinished: boolean; keptDrafts: string[] }
  | { refused: string | undefined }

/** Makes the folders of a restore, and finds which other names are free. Places come in the order of a walk. */
export class FolderMaker {
  readonly #settings: RestoreSettings
  #refused?: string
  /** The outermost folder around the present place that is new, and so holds nothing of anyone else's. */
  #made?: string

  constructor(settings: RestoreSettings) {
    this.#settings = settings
  }

  prepare(place: Place): Prepared {
    const { path, kind } = place
    if (this.#refused && isWithin(path, this.#refused)) return { refused: undefined }
    if (this.#made && !isWithin(dirname(path), this.#made)) this.#made = undefined
    try {
      const present = this.#made ? undefined : lstatSync(systemPath(path), { throwIfNoEntry: false })
      if (kind !== 'other') return this.#folder(place, present)
      if (present && !this.#settings.overwrite) throw new Error(EXISTS)
      return 'free'
    } catch (error) {
      this.#refused = path
      return { refused: reasonOf(error) }
    }
  }

  #folder({ path, kind, onlyLeads }: Place, present: Stats | undefined): Prepared {
    const file = systemPath(path)
    if (present?.isDirectory()) return this.#reuse(path, present)
    if (present?.isSymbolicLink() && kind === 'approach' && this.#leadsInside(path))
      return this.#reuse(path, statSync(file))
    if (present) {
      if (onlyLeads) throw new Error('it is in the way, and is not a folder inside the target')
      if (!this.#settings.overwrite) throw new Error(EXISTS)
      unlinkSync(file)
    }
    mkdirSync(file, UNFINISHED_MODE)
    this.#made ??= path
    return 'made'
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
    const locked = (mode & 0o700) !== 0o700 && uid !== 0 && uid === process.geteuid?.()
    if (locked) chmodSync(systemPath(path), mode | 0o700)
    let keptDrafts: string[] = []
    try {
      accessSync(systemPath(path), constants.W_OK)
      keptDrafts = sweepDrafts(path, this.#settings.processMark)
    } catch {
      // A folder that cannot be written may still lead to one that can.
    }
    const unfinished = (mode & 0o1777) === UNFINISHED_MODE && uid === process.geteuid?.()
    return { volume: dev, formerMode: locked ? mode & 0o7777 : undefined, unfinished, keptDrafts }
  }
}
