import { readdir, stat } from 'node:fs/promises'
import { ifPresent, makeFolder } from '../durable.js'
import { isForbidden, isUnreadable } from './faults.js'
import { type Marker, markerFile, markerPath } from './layout.js'
import { Mount } from './mount.js'
import type { StoreOptions } from './options.js'

const NEW_MARKER: Marker = { ageMs: 0, scrubbed: '' }

/**
 * The store's folder as its marker shows it: whether it is there, and whose it is.
 *
 * Each member that uses the folder adds its claim to the marker, and the earliest claimant in the circle has the
 * store. There is no lock, because an open file would keep a USB disk from being unmounted. When two members
 * write the marker at once, one claim is lost; its member sees that at its next look, and claims again behind the
 * other. Only `isUnchanged` and `rival` may overlap other calls.
 */
export class Site {
  /** The last that could be read or was written. */
  marker = NEW_MARKER
  readonly #root: string
  readonly #options: StoreOptions
  readonly #mount: Mount
  /** Undefined while there is no marker. */
  #stamp: string | undefined
  #device: number | undefined
  #isSound = false
  /** Why this user may not read the marker. Such a marker may hold claims, and is never replaced. */
  #forbidden: unknown
  #isKnownEmpty = false

  constructor(root: string, options: StoreOptions) {
    this.#root = root
    this.#options = options
    this.#mount = new Mount(root, options.memoPath, options.log)
  }

  get exists(): boolean {
    return this.#stamp !== undefined
  }

  /** Whether `settle` has nothing to write. */
  get isSettled(): boolean {
    return this.#isMarked() && this.#mount.isSaved
  }

  /** One `stat`, which the system answers from memory. */
  async isUnchanged(): Promise<boolean> {
    return this.exists && (await stampOf(this.#root).catch(() => undefined)) === this.#stamp
  }

  /** Reads the marker if it has changed. Returns true when the folder was wiped or is now on another disk. */
  async refresh(): Promise<boolean> {
    const stamp = await stampOf(this.#root)
    if (stamp === undefined) return this.#noteAbsence()
    if (stamp === this.#stamp) return false
    const { dev } = await stat(this.#root)
    const isOther = !this.exists || dev !== this.#device
    if (isOther) await this.#mount.note()
    const marker = await this.#read()
    this.marker = marker ?? (isOther ? NEW_MARKER : this.marker)
    this.#isSound = marker !== undefined
    this.#stamp = stamp
    this.#device = dev
    this.#isKnownEmpty = false
    return isOther
  }

  /** The name of a member of the circle that claimed the folder before this one did. */
  rival(): string | undefined {
    const { member, memberName } = this.#options
    if (member === undefined) return undefined
    for (const claimant of this.marker.claims ?? []) {
      if (claimant === member) break
      const name = memberName?.(claimant)
      if (name !== undefined) return name
    }
    return undefined
  }

  /** Makes the folder, the marker, this member's claim and the memo, where they are lacking. */
  async settle(): Promise<void> {
    if (this.exists && !this.#mount.isSaved) await this.#mount.note()
    if (!this.exists) await makeFolder(this.#root)
    if (!this.#isMarked()) await this.save(this.marker)
  }

  async save({ ageMs, scrubbed }: Marker): Promise<void> {
    if (this.#forbidden) throw this.#forbidden
    const { member } = this.#options
    const claims = member === undefined ? this.marker.claims : [...new Set(this.marker.claims).add(member)]
    const marker = { ageMs, scrubbed, claims }
    await markerFile(this.#root).write(marker)
    // Reading it back shows a claim that another member wrote at the same moment.
    await this.refresh()
    if (!this.#isSound) this.marker = marker
    this.#isSound = true
  }

  #isMarked(): boolean {
    const { member } = this.#options
    return this.#isSound && (member === undefined || this.marker.claims?.includes(member) === true)
  }

  async #read(): Promise<Marker | undefined> {
    this.#forbidden = undefined
    try {
      return await markerFile(this.#root).readIfSound()
    } catch (error) {
      if (!isUnreadable(error)) throw error
      if (isForbidden(error)) this.#forbidden = error
      return undefined
    }
  }

  async #noteAbsence(): Promise<boolean> {
    await this.#mount.check()
    if (this.#isKnownEmpty) return false
    if (this.#mount.isKnown) {
      const message = 'the store is gone and starts empty; its owners will send their copies again'
      this.#options.log.warn({ path: this.#root }, message)
    }
    this.marker = NEW_MARKER
    this.#stamp = undefined
    this.#isSound = false
    this.#forbidden = undefined
    this.#isKnownEmpty = true
    return true
  }
}

/** Differs whenever the marker has been replaced, and is undefined when there is none. */
async function stampOf(root: string): Promise<string | undefined> {
  try {
    const found = await ifPresent(stat(markerPath(root)))
    return found && [found.dev, found.ino, found.size, found.mtimeMs, found.ctimeMs].join()
  } catch (error) {
    if (!isUnreadable(error) || isForbidden(error)) throw error
    // If the folder can be read, the fault is the marker's alone.
    await readdir(root)
    return 'unreadable'
  }
}
