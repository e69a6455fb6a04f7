import { z } from 'zod'
import { blobId } from '../../backup/format/seal.js'
import type { ManifestArchive } from '../../backup/manifest/archive.js'
import type { Head } from '../../backup/manifest/format.js'
import { countSchema, idSchema, MAX_MEMBERS } from '../circle/records.js'
import type { Peers } from '../network/peers.js'

const newsSchema = z.object({
  heads: z.array(z.object({ owner: idSchema, device: idSchema, number: countSchema })).max(MAX_MEMBERS),
})

type Edition = Pick<Head, 'owner' | 'device' | 'number'>

/** Members tell each other which manifests they keep, so that one who was away learns an absent owner's last word. */
export class ManifestNews {
  readonly #peers: Peers
  readonly #archive: ManifestArchive
  /** By owner, and then by the member that said so. */
  readonly #heard = new Map<string, Map<string, Edition>>()

  constructor(peers: Peers, archive: ManifestArchive, onNews: () => void) {
    this.#peers = peers
    this.#archive = archive
    const { links, circle } = peers
    const newsOf = (heads: readonly Head[]): { type: string; heads: Edition[] } => ({
      type: 'manifests',
      heads: heads.map(({ owner, device, number }) => ({ owner, device, number })),
    })
    links.on('up', (link) => link.send(newsOf(archive.heads())))
    archive.on('change', (owner) => {
      for (const link of links.all()) link.send(newsOf([archive.head(owner) as Head]))
      if (!links.get(owner)) onNews()
    })
    links.on('message', (link, message) => {
      if (message.type !== 'manifests') return
      const members = new Set(circle.others())
      for (const edition of newsSchema.safeParse(message).data?.heads ?? []) {
        if (!members.has(edition.owner)) continue
        this.#heard.set(edition.owner, (this.#heard.get(edition.owner) ?? new Map()).set(link.id, edition))
        if (!links.get(edition.owner)) onNews()
      }
    })
  }

  /** The online members that say that they keep a later manifest of this owner. */
  ahead(owner: string): string[] {
    return this.#keepers(owner).filter((id) =>
      this.#archive.isLater(this.#heard.get(owner)?.get(id) as Edition),
    )
  }

  /** Takes the latest manifest that a member in reach keeps. One who lies about it holds nothing up. */
  async follow(owner: string, signal: AbortSignal): Promise<void> {
    for (const id of this.ahead(owner)) {
      // A member that is no holder has the head, and not every page.
      const read = (page?: string): Promise<Uint8Array | undefined> =>
        page
          ? this.page(owner, page, signal)
          : this.#peers.holder(id).readManifestOf(owner, undefined, signal)
      await this.#archive.follow(owner, read).catch(() => signal.throwIfAborted())
    }
  }

  /** A page from whoever has it. */
  async page(owner: string, pageId: string, signal: AbortSignal): Promise<Uint8Array | undefined> {
    for (const id of this.#keepers(owner)) {
      const page = await this.#peers
        .holder(id)
        .readManifestOf(owner, pageId, signal)
        .catch(() => signal.throwIfAborted())
      if (page && blobId(page) === pageId) return page
    }
    return undefined
  }

  #keepers(owner: string): string[] {
    return [...(this.#heard.get(owner)?.keys() ?? [])].filter((id) => this.#peers.links.get(id))
  }
}
