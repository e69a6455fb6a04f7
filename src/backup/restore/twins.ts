import { lstatSync } from 'node:fs'
import { basename, dirname } from 'node:path'
import { comparableName, pathFromText, systemPath } from '../files/paths.js'
import { namesIn } from '../scan/sorted-names.js'

/** In one folder. Further twins are found only as they are named. */
const MAX_NAMES = 200_000
const NOT_ASCII = /[\x80-\xff]/

/** Finds the names in one folder that some disks take for the same: those that differ in case or Unicode form alone. */
export class Twins {
  readonly #inOrder: boolean
  #unfolded?: Map<string, string>

  /** Capitals and separate accents sort first, so of names that come in order only those need be remembered. */
  constructor({ inOrder = true } = {}) {
    this.#inOrder = inOrder
  }

  /** Returns an earlier name that this may be mistaken for. */
  note(name: string): string | undefined {
    const folded = NOT_ASCII.test(name)
      ? pathFromText(comparableName(name).toUpperCase().toLowerCase())
      : name.toLowerCase()
    const earlier = this.#unfolded?.get(folded)
    if (earlier !== undefined || (this.#inOrder && folded === name)) return earlier
    this.#unfolded ??= new Map()
    if (this.#unfolded.size < MAX_NAMES) this.#unfolded.set(folded, name)
    return undefined
  }
}

/** Whether two paths in one folder both lead to a single name on the disk. */
export function areOneName(paths: readonly [string, string], trustInodes: boolean): boolean {
  const [a, b] = paths.map((path) => lstatSync(systemPath(path), { bigint: true, throwIfNoEntry: false }))
  if (!a || !b || (trustInodes && a.ino !== b.ino)) return false
  return !paths.every(isListed)
}

/** Whether its folder has this very name. */
export function isListed(path: string): boolean {
  const wanted = basename(path)
  for (const name of namesIn(dirname(path))) if (name === wanted) return true
  return false
}
