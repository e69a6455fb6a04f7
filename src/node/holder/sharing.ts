import type { OnArrived } from '../../backup/holder.js'
import { localHolder } from '../../backup/local-holder.js'
import type { ManifestArchive } from '../../backup/manifest/archive.js'
import { codeOf, KithError } from '../../base/errors.js'
import type { BlobInfo, BlobRef } from '../../storage/blob.js'
import type { Store } from '../../storage/store.js'
import type { Peers } from '../network/peers.js'

/**
 * Passes an owner's blobs from one holder to another. Neither needs a key: both ends go by their own copy of the
 * owner's manifest, and a store checks each blob against its id. Nothing here deletes or releases.
 */
export class Sharing {
  readonly #store: Store
  readonly #archive: ManifestArchive
  readonly #peers: Peers

  constructor(store: Store, archive: ManifestArchive, peers: Peers) {
    this.#store = store
    this.#archive = archive
    this.#peers = peers
  }

  async give(owner: string, blob: BlobRef, signal: AbortSignal): Promise<Uint8Array> {
    await this.#vouched(owner, blob)
    return localHolder(this.#store, owner).get(blob, undefined, signal)
  }

  /**
   * Stores a blob from the first of these members that has a sound copy, and fails with 'missing-blob' when none does.
   * `onFalse` hears of each that turned out to have none, or a bad one.
   */
  async fetch(
    owner: string,
    blob: BlobRef,
    fromIds: readonly string[],
    {
      signal,
      onFalse,
      onArrived,
    }: { signal: AbortSignal; onFalse?: (id: string) => void; onArrived?: OnArrived },
  ): Promise<void> {
    const { sizeBytes } = await this.#vouched(owner, blob)
    for (const id of new Set(fromIds)) {
      let bytes: Uint8Array
      try {
        if (!this.#peers.links.get(id)) continue
        bytes = await this.#peers.holder(id).getOf(owner, blob, signal, onArrived)
      } catch (error) {
        signal.throwIfAborted()
        if (codeOf(error) !== 'unreachable') onFalse?.(id)
        continue
      }
      try {
        if (bytes.length === sizeBytes) return await localHolder(this.#store, owner).put(blob, bytes, signal)
      } catch (error) {
        if (codeOf(error) !== 'bad-blob') throw error
      }
      onFalse?.(id)
    }
    throw new KithError(
      'missing-blob',
      `No member in reach gave a sound copy of ${blob.kind} ${blob.id.slice(0, 8)}.`,
    )
  }

  async #vouched(owner: string, blob: BlobRef): Promise<BlobInfo> {
    const vouched = await this.#archive.vouched(owner, blob)
    if (vouched) return vouched
    throw new KithError(
      'not-vouched',
      `The owner's manifest does not name ${blob.kind} ${blob.id.slice(0, 8)}.`,
    )
  }
}
