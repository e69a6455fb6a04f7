import { EventEmitter } from 'node:events'
import { readdir, readFile, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { codeOf, KithError } from '../../base/errors.js'
import { Turns } from '../../base/turns.js'
import { type BlobInfo, type BlobRef, isId } from '../../storage/blob.js'
import { makeFolder, writeAtomic } from '../../storage/durable.js'
import { blobId } from '../format/seal.js'
import type { ManifestUpdate } from '../holder.js'
import { type Decision, type Head, outranks, readBlobs, readDecisions, readHead } from './format.js'
import { pageNumberOf } from './pages.js'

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
 * replaced by a later one. A member that is not named as a holder gets the pages of blobs only when it asks for them.
 */
export class ManifestArchive extends EventEmitter<{ change: [owner: string] }> {
  readonly #options: ArchiveOptions
  readonly #heads = new Map<string, Head>()
  readonly #turns = new Turns()

  private constructor(options: ArchiveOptions) {
    super()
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

  heads(): Head[] {
    return [...this.#heads.values()]
  }

  /** Whether a head of this device and number would replace the one that is kept. */
  isLater({ owner, device, number }: Pick<Head, 'owner' | 'device' | 'number'>): boolean {
    const { rankOf } = this.#options
    const [old, rank] = [this.head(owner), rankOf(owner, device)]
    if (rank === undefined || !old) return rank !== undefined
    return old.device === device ? number > old.number : rank > (rankOf(owner, old.device) ?? -1)
  }

  /** Takes over the manifest that another member keeps, if that is a later one. `read` asks that member. */
  async follow(owner: string, read: (pageId?: string) => Promise<Uint8Array | undefined>): Promise<void> {
    const bytes = await read()
    const head = bytes && readHead(bytes)
    if (head?.owner !== owner || !this.isLater(head)) return
    // The owner has yet to read this member's copy, which may have decisions that it does not know of.
    const old = this.head(owner)
    if (old && (head.unheard.includes(this.#options.self) || (await this.#losesPin(old, head, read)))) return
    const update = { head: head.bytes, replaces: old?.id }
    const missing = await this.update(owner, { ...update, pages: [] })
    if (missing.length === 0) return
    await this.#fetchPages(owner, missing, read)
    await this.update(owner, { ...update, pages: [] })
  }

  /** The blobs that a manifest vouches for, and then its spares. Pages that are not here are asked for with `read`. */
  async blobsOf(head: Head, read: (pageId: string) => Promise<Uint8Array | undefined>): Promise<BlobInfo[]> {
    const blobs: BlobInfo[] = []
    for (const id of [...head.blobs, ...head.spares]) {
      const page = (await this.page(head.owner, id)) ?? (await this.#fetchPages(head.owner, [id], read))
      blobs.push(...readBlobs(page))
    }
    return blobs
  }

  /** The blob with its size, if the owner's manifest vouches for it. */
  async vouched(owner: string, { kind, id }: BlobRef): Promise<BlobInfo | undefined> {
    const { blobs = [], spares = [] } = this.head(owner) ?? {}
    for (const pages of [blobs, spares]) {
      const page = await this.page(owner, pages[pageNumberOf(id, pages.length)])
      const found = page && readBlobs(page).find((blob) => blob.id === id && blob.kind === kind)
      if (found) return found
    }
    return undefined
  }

  /** A damaged page is deleted, so that the next update asks for it. */
  async page(owner: string, id: string): Promise<Uint8Array | undefined> {
    if (!isId(owner) || !isId(id)) return undefined
    const path = join(this.#options.folder, owner, id)
    try {
      const bytes = await readFile(path)
      if (blobId(bytes) === id) return bytes
    } catch (error) {
      // Only a bad sector says anything of the page. A dead owner cannot send a sound one again.
      if (codeOf(error) !== 'EIO') return undefined
    }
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
        this.emit('change', owner)
      }
      const inForce = this.head(owner)
      for (const name of [HEAD, ...wanted, ...(inForce ? allPagesOf(inForce) : [])]) present.delete(name)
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

  /** An owner that was rolled back signs later manifests that do not know of a pin. Only its own update may drop one. */
  async #losesPin(
    old: Head,
    head: Head,
    read: (pageId: string) => Promise<Uint8Array | undefined>,
  ): Promise<boolean> {
    const pins: Decision[] = []
    for (const id of old.decisions.filter((each) => !head.decisions.includes(each))) {
      const page = await this.page(old.owner, id)
      if (page) pins.push(...readDecisions(page).filter(({ fate }) => fate === 'pinned' || fate === 'late'))
    }
    for (const pin of pins) {
      const id = head.decisions[pageNumberOf(pin.id, head.decisions.length)]
      if (!id) return true
      const page = (await this.page(head.owner, id)) ?? (await this.#fetchPages(head.owner, [id], read))
      const theirs = readDecisions(page).find((decision) => decision.id === pin.id)
      if (!theirs || outranks(pin, theirs)) return true
    }
    return false
  }

  /** Returns the last of them. */
  async #fetchPages(
    owner: string,
    ids: readonly string[],
    read: (pageId: string) => Promise<Uint8Array | undefined>,
  ): Promise<Uint8Array> {
    let last: Uint8Array = new Uint8Array()
    for (const id of ids) {
      const page = await read(id)
      if (!page || blobId(page) !== id)
        throw new KithError('missing-page', 'No member in reach has all of that manifest.')
      await this.#turns.take(() => writeAtomic(join(this.#options.folder, owner, id), page))
      last = page
    }
    return last
  }

  #pagesOf(head: Head): readonly string[] {
    return head.holders.some(([id]) => id === this.#options.self) ? allPagesOf(head) : head.decisions
  }

  #vetted(owner: string, bytes: Uint8Array, replaces: string | undefined): Head {
    const { rankOf } = this.#options
    const head = readHead(bytes)
    const rank = head?.owner === owner ? rankOf(owner, head.device) : undefined
    if (!head || rank === undefined)
      throw new KithError('bad-manifest', 'Its owner did not sign that manifest.')
    const old = this.head(owner)
    if (!old || old.id === head.id) return head
    // The sender must have seen what it replaces, or decisions that only the old one records would be lost.
    if (this.isLater(head) && replaces === old.id) return head
    throw new KithError('stale-manifest', 'The holder has another manifest than the one that this replaces.')
  }
}

function allPagesOf({ decisions, blobs, spares }: Head): string[] {
  return [...decisions, ...blobs, ...spares]
}

function namesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => [])
}
