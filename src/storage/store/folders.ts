import { dirname } from 'node:path'
import { ifPresent, makeMissing, syncFolder } from '../durable.js'
import { ignoreDiskFault, isDiskFault } from './faults.js'

/** Keeps track of the folders of a store that hold names which a power cut could still take away. */
export class Folders {
  readonly #root: string
  readonly #unsynced = new Set<string>()
  /** Folders whose own names are synced, or due to be. */
  readonly #anchored = new Set<string>()
  #touches = 0

  constructor(root: string) {
    this.#root = root
  }

  /** It never makes the store's own folder, whose disk may have just gone. */
  async make(path: string): Promise<void> {
    for (const made of await makeMissing(path, this.#root)) this.#anchored.delete(made)
  }

  /** Makes a folder due for a sync, and those above it whose names for it may not be durable. */
  touch(path: string): void {
    this.#touches++
    this.#unsynced.add(path)
    for (let folder = path; folder !== this.#root && !this.#anchored.has(folder); folder = dirname(folder)) {
      this.#anchored.add(folder)
      this.#unsynced.add(dirname(folder))
    }
  }

  /** For the one who is changing the store. A folder that fails does so once, and not for every later change. */
  async sync(): Promise<void> {
    let failure: unknown
    for (const folder of [...this.#unsynced]) {
      await this.#sync(folder).catch((error) => {
        if (!isDiskFault(error)) throw error
        failure ??= error
        this.#unsynced.delete(folder)
      })
    }
    if (failure === undefined) return
    this.#anchored.clear()
    throw failure
  }

  /** For a reader, beside a change. A folder that fails stays due, so that the change learns of it. */
  async syncMeanwhile(): Promise<void> {
    for (const folder of [...this.#unsynced]) await this.#sync(folder).catch(ignoreDiskFault)
  }

  async #sync(folder: string): Promise<void> {
    const touchesBefore = this.#touches
    await ifPresent(syncFolder(folder))
    if (this.#touches === touchesBefore) this.#unsynced.delete(folder)
  }
}
