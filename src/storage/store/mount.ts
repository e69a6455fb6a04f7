import { realpath, stat } from 'node:fs/promises'
import { dirname } from 'node:path'
import { z } from 'zod'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { ifPresent } from '../durable.js'
import { RecordFile } from '../record-file.js'
import { notMounted } from './ailments.js'
import { ignoreDiskFault } from './faults.js'

const MEMO = z.object({ path: z.string(), mountPoint: z.string() })

/**
 * Remembers which file system a store is on, in memory and in a memo outside the store. Without that, the empty
 * mount point of an absent disk looks just like a store that was wiped.
 */
export class Mount {
  readonly #root: string
  readonly #memo: RecordFile<z.infer<typeof MEMO>> | undefined
  readonly #log: Log
  #point: string | undefined
  #savedPoint: string | undefined

  constructor(root: string, memoPath: string | undefined, log: Log) {
    this.#root = root
    this.#memo = memoPath === undefined ? undefined : new RecordFile(memoPath, MEMO)
    this.#log = log
  }

  /** Whether there has ever been a store in this folder. */
  get isKnown(): boolean {
    return this.#point !== undefined
  }

  get isSaved(): boolean {
    return this.#savedPoint === this.#point
  }

  /** Fails with 'store-missing' when the store's file system is not where it was. */
  async check(): Promise<void> {
    await this.#recall()
    const point = this.#point
    if (point !== undefined && (await ifPresent(mountPointOf(point))) !== point)
      throw notMounted(this.#root, point)
  }

  /** Notes where the store is now. A memo that cannot be written does not stop the store. */
  async note(): Promise<void> {
    await this.#recall()
    const mountPoint = await mountPointOf(this.#root)
    this.#point = mountPoint
    if (this.isSaved) return
    try {
      await this.#memo?.write({ path: this.#root, mountPoint })
      this.#savedPoint = mountPoint
    } catch (error) {
      this.#log.warn({ cause: messageOf(error) }, "the store's mount point was not saved")
    }
  }

  async #recall(): Promise<void> {
    if (this.isKnown) return
    const memo = await this.#memo?.readIfSound().catch(ignoreDiskFault)
    if (memo?.path !== this.#root) return
    this.#point = memo.mountPoint
    this.#savedPoint = memo.mountPoint
  }
}

async function mountPointOf(path: string): Promise<string> {
  let folder = await realpath(path)
  const { dev } = await stat(folder)
  while (folder !== dirname(folder) && (await stat(dirname(folder))).dev === dev) folder = dirname(folder)
  return folder
}
