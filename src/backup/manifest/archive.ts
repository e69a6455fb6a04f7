import { readdir, readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { KithError } from '../../base/errors.js'
import { Turns } from '../../base/turns.js'
import { isId } from '../../storage/blob.js'
import { makeFolder, writeAtomic } from '../../storage/durable.js'
import { blobId } from '../format/seal.js'
import type { ManifestUpdate } from '../holder.js'
import { type Head, readHead } from './format.js'

const HEAD = 'head'

export interface ArchiveOptions {
  readonly folder: string
  /** This machine's member id. */
  readonly self: string
  /** The place of a device among those that an owner has had, later ones higher. Undefined if it is not theirs. */
  readonly rankOf: (owner: string, device: string) => number | undefined
}

/**
 * The manifests that a member keeps for the others, one folder each. It needs no key, and a manifest is only ever
 * replaced by a later one. Only a member that is named as a holder keeps the pages of blobs.
 */
export class ManifestArchive {
  readonly #options: ArchiveOptions
  readonly #heads = new Map<string, Head>()
  readonly #turns = new Turns()

  private constructor(options: ArchiveOptions) {
    this.#options = options
  }

  /** What cannot be read counts as absent, since its owner sends it again. */
  static async open(options: ArchiveOptions): Promise<ManifestArchive> {
    const archive = new ManifestArchive(options)
    for (const owner of (await namesIn(options.folder)).filter(isId)) {
      const bytes = await readFile(join(options.folder, owner, HEAD)).catch(() => undefined)
      const head = bytes && readHead(bytes)
      if (head?.owner === owner) archive.#heads.set(owner, head)
    }
    return archive
  }

  head(owner: string): Head | undefined {
    return this.#heads.get(owner)
  }

  /** A damaged page is deleted, so that the next update asks for it. */
  async page(owner: string, id: string): Promise<Uint8Array | undefined> {
    if (!isId(owner) || !isId(id)) return undefined
    const path = join(this.#options.folder, owner, id)
    const bytes = await readFile(path).catch(() => undefined)
    if (bytes && blobId(bytes) === id) return bytes
    await rm(path, { force: true }).catch(() => {})
    return undefined
  }

  /** Returns the ids of the pages that are still missing. The head takes effect when none is. */
  update(owner: string, { head: bytes, replaces, pages }: ManifestUpdate): Promise<string[]> {
    return this.#turns.take(async () => {
      const head = this.#vetted(owner, bytes, replaces)
      const folder = join(this.#options.folder, owner)
      const wanted = new Set(this.#pagesOf(head))
      await makeFolder(folder)
      for (const page of pages)
        if (wanted.has(blobId(page))) await writeAtomic(join(folder, blobId(page)), page)
      const present = new Set(await namesIn(folder))
      const missing = [...wanted].filter((id) => !present.has(id))
      if (missing.length === 0 && head.id !== this.head(owner)?.id) {
        await writeAtomic(join(folder, HEAD), bytes)
        this.#heads.set(owner, head)
      }
      const inForce = this.head(owner)
      for (const name of [HEAD, ...wanted, ...(inForce ? this.#pagesOf(inForce) : [])]) present.delete(name)
      for (const name of present) await rm(join(folder, name), { force: true })
      return missing
    })
  }

  remove(owner: string): Promise<void> {
    return this.#turns.take(async () => {
      this.#heads.delete(owner)
      if (isId(owner)) await rm(join(this.#options.folder, owner), { recursive: true, force: true })
    })
  }

  #pagesOf({ decisions, blobs, holders }: Head): readonly string[] {
    return holders.some(([id]) => id === this.#options.self) ? [...decisions, ...blobs] : decisions
  }

  #vetted(owner: string, bytes: Uint8Array, replaces: string | undefined): Head {
    const { rankOf } = this.#options
    const head = readHead(bytes)
    const rank = head?.owner === owner ? rankOf(owner, head.device) : undefined
    if (!head || rank === undefined)
      throw new KithError('bad-manifest', 'Its owner did not sign that manifest.')
    const old = this.head(owner)
    if (!old || old.id === head.id) return head
    const isLater =
      old.device === head.device ? head.number > old.number : rank > (rankOf(owner, old.device) ?? -1)
    // The sender must have seen what it replaces, or decisions that only the old one records would be lost.
    if (isLater && replaces === old.id) return head
    throw new KithError('stale-manifest', 'The holder has another manifest than the one that this replaces.')
  }
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => [])
}
