import { mkdir, rm } from 'node:fs/promises'
import { crc32 } from 'node:zlib'
import { ClassicLevel } from 'classic-level'
import { codeOf, KithError, messageOf } from '../base/errors.js'

const CHECKSUM_BYTES = 4
/** Part of each checksum, so that a catalog of another layout reads as damaged and is rebuilt. */
const LAYOUT = 2

/** A key with its new value, or with none to delete it. */
export type CatalogChange = readonly [key: string, value?: Uint8Array]

/**
 * The owner's cache of what its holders have, as keys and values on disk. It is never synced and never trusted:
 * each value carries a checksum that covers its key, and what fails it reads as absent and sets `damaged`.
 */
export class Catalog {
  damaged = false
  readonly #folder: string
  #level: ClassicLevel<string, Buffer> | undefined

  private constructor(folder: string, level: ClassicLevel<string, Buffer> | undefined) {
    this.#folder = folder
    this.#level = level
    this.damaged = level === undefined
  }

  /**
   * The folder belongs to the catalog alone. On a full disk the catalog opens empty and damaged, and `clear` says
   * why: the daemon must start all the same, since it holds other machines' backups.
   */
  static async open(folder: string): Promise<Catalog> {
    try {
      return new Catalog(folder, await openLevel(folder))
    } catch (error) {
      if (codeOf((error as Error).cause) !== 'LEVEL_LOCKED')
        return new Catalog(folder, await openEmpty(folder).catch(() => undefined))
      throw new KithError('in-use', `Another kith is using ${folder}. Stop it first.`)
    }
  }

  get(key: string): Buffer | undefined {
    if (this.#level?.status !== 'open') return undefined
    try {
      const stored = this.#level.getSync(key)
      return stored && this.#verified(key, stored)
    } catch {
      this.damaged = true
      return undefined
    }
  }

  async *entries(prefix: string): AsyncGenerator<[rest: string, value: Buffer]> {
    try {
      for await (const [key, stored] of this.#level?.iterator({ gt: prefix, lt: `${prefix}~` }) ?? []) {
        const value = this.#verified(key, stored)
        if (value) yield [key.slice(prefix.length), value]
      }
    } catch {
      this.damaged = true
    }
  }

  async write(changes: Iterable<CatalogChange>): Promise<void> {
    try {
      if (!this.#level) throw new Error('it is not open')
      const batch = this.#level.batch()
      for (const [key, value] of changes) {
        if (value) batch.put(key, withChecksum(key, value))
        else batch.del(key)
      }
      await batch.write()
    } catch (error) {
      // LevelDB refuses every write after one has failed.
      this.damaged = true
      throw unwritable(this.#folder, error)
    }
  }

  async clear(): Promise<void> {
    await this.close()
    this.#level = await openEmpty(this.#folder)
    this.damaged = false
  }

  async close(): Promise<void> {
    await this.#level?.close()
  }

  #verified(key: string, stored: Buffer): Buffer | undefined {
    const value = stored.subarray(CHECKSUM_BYTES)
    if (stored.length >= CHECKSUM_BYTES && stored.readUInt32LE(0) === checksum(key, value)) return value
    this.damaged = true
    return undefined
  }
}

function checksum(key: string, value: Uint8Array): number {
  return crc32(value, crc32(key, LAYOUT))
}

function withChecksum(key: string, value: Uint8Array): Buffer {
  const stored = Buffer.allocUnsafe(CHECKSUM_BYTES + value.length)
  stored.writeUInt32LE(checksum(key, value))
  stored.set(value, CHECKSUM_BYTES)
  return stored
}

async function openLevel(folder: string): Promise<ClassicLevel<string, Buffer>> {
  await mkdir(folder, { recursive: true, mode: 0o700 })
  // Open tables are mapped into memory, so their number and size are kept at LevelDB's least.
  const level = new ClassicLevel<string, Buffer>(folder, {
    valueEncoding: 'buffer',
    maxOpenFiles: 74,
    maxFileSize: 2 ** 20,
    cacheSize: 2 ** 20,
    compression: false,
  })
  await level.open()
  return level
}

async function openEmpty(folder: string): Promise<ClassicLevel<string, Buffer>> {
  try {
    await rm(folder, { recursive: true, force: true })
    return await openLevel(folder)
  } catch (error) {
    throw unwritable(folder, error)
  }
}

function unwritable(folder: string, error: unknown): KithError {
  const cause = messageOf((error as Error).cause ?? error)
  return new KithError(
    'catalog-unwritable',
    `The catalog in ${folder} cannot be written (${cause}). Free some space there, and try again.`,
  )
}
