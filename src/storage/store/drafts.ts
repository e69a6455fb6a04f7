import { createHash, randomUUID } from 'node:crypto'
import { readdir, rm, stat } from 'node:fs/promises'
import { dirname, join } from 'node:path'
import { makeMissing } from '../durable.js'
import { receive } from './blob-io.js'
import { ignoreDiskFault } from './faults.js'
import type { StoreOptions } from './options.js'

const ABANDONED_AFTER_MS = 86_400_000
const PROBE_BYTES = 4096

/** The folder where blobs lie while they arrive. A draft's name starts with the id of the member that writes it. */
export class Drafts {
  readonly #folder: string
  readonly #options: StoreOptions
  readonly #inUse = new Set<string>()

  constructor(root: string, options: StoreOptions) {
    this.#folder = join(root, 'kith-incoming')
    this.#options = options
  }

  /** Each attempt has its own draft, so one that fails late cannot take away what its retry stored. */
  async use(fillAndMove: (path: string) => Promise<void>): Promise<void> {
    const name = `${this.#options.member ?? 'draft'}.${randomUUID()}`
    this.#inUse.add(name)
    try {
      await makeMissing(this.#folder, dirname(this.#folder))
      await fillAndMove(join(this.#folder, name))
    } catch (error) {
      await this.#remove(name)
      throw error
    } finally {
      this.#inUse.delete(name)
    }
  }

  /** Fails if a blob could not be written now. */
  probe(): Promise<void> {
    const bytes = Buffer.alloc(PROBE_BYTES, 'kith')
    const id = createHash('sha256').update(bytes).digest('hex')
    async function* body(): AsyncGenerator<Uint8Array> {
      yield bytes
    }
    return this.use(async (path) => {
      await receive(path, { kind: 'pack', id, sizeBytes: bytes.length }, body())
      await rm(path, { force: true })
    })
  }

  /** Removes what crashes and failed writes left. Another claimant may be running, so its fresh drafts stay. */
  async sweep(claims: readonly string[] = []): Promise<void> {
    const others = claims.filter((claimant) => claimant !== this.#options.member)
    for (const name of (await readdir(this.#folder).catch(ignoreDiskFault)) ?? []) {
      if (this.#inUse.has(name)) continue
      if (others.some((other) => name.startsWith(other)) && (await this.#isFresh(name))) continue
      await this.#remove(name)
    }
  }

  async #isFresh(name: string): Promise<boolean> {
    const found = await stat(join(this.#folder, name)).catch(ignoreDiskFault)
    return found !== undefined && this.#options.clock.nowMs() - found.mtimeMs < ABANDONED_AFTER_MS
  }

  #remove(name: string): Promise<void> {
    return rm(join(this.#folder, name), { recursive: true, force: true }).catch(ignoreDiskFault)
  }
}
