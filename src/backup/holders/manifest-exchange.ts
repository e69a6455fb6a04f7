import { codeOf } from '../../base/errors.js'
import type { Signer } from '../../base/signing.js'
import type { BlobInfo } from '../../storage/blob.js'
import { blobId } from '../format/seal.js'
import type { Neighbour } from '../holder.js'
import {
  type Decision,
  type Head,
  type HeadFields,
  MAX_COUNTER,
  readDecisions,
  readHead,
  signHead,
  writeBlob,
  writeDecision,
} from '../manifest/format.js'
import type { Manifest } from '../manifest/manifest.js'
import { type Page, Pager } from '../manifest/pages.js'
import { reconcile } from './reconcile.js'
import type { HolderRequests } from './requests.js'

/** So many pages, of 64 KiB at most, go in one request. */
const PAGES_AT_ONCE = 32

/** Who signs this owner's manifests. */
export interface Signatory {
  readonly owner: string
  readonly device: Signer
  /** Whether a device is this owner's, or was before a recovery. */
  isOwnDevice(device: string): boolean
}

/** What a manifest says besides the owner's decisions. */
export interface Contents
  extends Pick<HeadFields, 'replicas' | 'split' | 'holders' | 'sizeBytes' | 'copies'> {
  readonly blobs: readonly BlobInfo[]
  readonly spares: readonly BlobInfo[]
}

export interface Edition {
  readonly head: Head
  readonly pages: ReadonlyMap<string, Page>
}

/** Keeps the neighbours' copies of the manifest and the owner's own in step, in both directions. */
export class ManifestExchange {
  readonly #requests: HolderRequests
  readonly #manifest: Manifest
  readonly #signatory: Signatory
  readonly #decisionPager = new Pager<Decision>(writeDecision)
  readonly #blobPager = new Pager<BlobInfo>(writeBlob)
  readonly #sparePager = new Pager<BlobInfo>(writeBlob)
  /** What each neighbour had when it was last asked. Its decisions are in the owner's manifest. */
  readonly #theirs = new Map<
    string,
    Pick<Head, 'id' | 'decisions' | 'blobs' | 'spares'> | 'none' | 'unsupported'
  >()

  constructor(requests: HolderRequests, manifest: Manifest, signatory: Signatory) {
    this.#requests = requests
    this.#manifest = manifest
    this.#signatory = signatory
  }

  /** Merges a neighbour's copy into the owner's. `listed` names those that have said what they hold since the start. */
  async read(from: Neighbour, listed: ReadonlySet<string>, signal: AbortSignal): Promise<void> {
    const { owner, device, isOwnDevice } = this.#signatory
    let bytes: Uint8Array | undefined
    try {
      bytes = await from.holder.readManifest(undefined, signal)
    } catch (error) {
      if (codeOf(error) !== 'unsupported') throw error
      return void this.#theirs.set(from.id, 'unsupported')
    }
    if (!bytes) return void this.#theirs.set(from.id, 'none')
    const [id, known] = [blobId(bytes), this.#theirs.get(from.id)]
    if (typeof known === 'object' && known.id === id) return
    const head = readHead(bytes)
    if (head?.owner === owner && isOwnDevice(head.device)) {
      const isNews = this.#manifest.merge(head, await this.#decisionsOf(head, from, signal))
      if (isNews) this.#doubt(listed)
      if (head.device === device.id && head.number >= this.#manifest.facts.number) {
        const isOwn = digestOf(head) === this.#manifest.facts.digest
        this.#manifest.amend({ number: head.number, ...(!isOwn && { digest: '' }) })
      }
      reconcile(this.#requests.ledger, this.#manifest)
    }
    this.#theirs.set(from.id, { id, decisions: head?.decisions ?? [], blobs: [], spares: [] })
  }

  /** After a neighbour's listing is in the ledger. */
  noteListing(holderId: string, listed: ReadonlySet<string>, hasStrayPacks: boolean): void {
    const manifest = this.#manifest
    const foundSnapshots = reconcile(this.#requests.ledger, manifest)
    const knowsNothing = !manifest.facts.inUse && manifest.kept().length === 0 && manifest.facts.number === 0
    if (foundSnapshots || (hasStrayPacks && knowsNothing)) this.#doubt(listed)
    const { heard } = manifest.facts
    if (!heard) return
    manifest.amend({ heard: [...new Set([...heard, holderId])] })
    if (this.unheard().length === 0) manifest.amend({ heard: undefined, formerHolders: [] })
  }

  /** The neighbours that may have snapshots of another life, which this machine has not seen. */
  unheard(): Neighbour[] {
    const { heard } = this.#manifest.facts
    return this.#requests.neighbourhood.neighbours().filter(({ id }) => heard && !heard.includes(id))
  }

  /** Whether a neighbour's copy has been read, can be replaced, and is not the one with this head. */
  isBehind(holderId: string, headId: string | undefined): boolean {
    const theirs = this.#theirs.get(holderId) ?? 'unsupported'
    return theirs === 'none' || (theirs !== 'unsupported' && theirs.id !== headId)
  }

  /** Signs a manifest, under a new number if it says anything new. */
  sign({ blobs, spares, ...contents }: Contents): Edition {
    const manifest = this.#manifest
    const { owner, device } = this.#signatory
    const decisionPages = this.#decisionPager.pages(manifest.decisions())
    const blobPages = this.#blobPager.pages(blobs)
    const sparePages = this.#sparePager.pages(spares)
    const { number, digest, lastBackupMs, spoilt } = manifest.facts
    const fields = {
      ...contents,
      owner,
      device: device.id,
      number,
      lastBackupMs,
      spoilt,
      decisions: decisionPages.map(({ id }) => id),
      blobs: blobPages.map(({ id }) => id),
      spares: sparePages.map(({ id }) => id),
      blobCount: blobs.length,
      spareCount: spares.length,
      unheard: this.unheard().map(({ id }) => id),
    }
    if (digestOf(fields) !== digest) {
      fields.number = Math.min(number + 1, MAX_COUNTER)
      manifest.amend({ number: fields.number, digest: digestOf(fields) })
    }
    const pages = new Map([...decisionPages, ...blobPages, ...sparePages].map((page) => [page.id, page]))
    return { head: signHead(fields, device), pages }
  }

  async write(to: Neighbour, { head, pages }: Edition, signal: AbortSignal): Promise<void> {
    const theirs = this.#theirs.get(to.id)
    const old = typeof theirs === 'object' ? theirs : undefined
    if (!this.isBehind(to.id, head.id)) return
    const had = new Set(old && [...old.decisions, ...old.blobs, ...old.spares])
    const isHolder = head.holders.some(([id]) => id === to.id)
    const changed = [...head.decisions, ...(isHolder ? [...head.blobs, ...head.spares] : [])].filter(
      (id) => !had.has(id),
    )
    // Where much seems changed, the holder is first asked what it lacks.
    let next = changed.length <= PAGES_AT_ONCE ? changed : []
    for (let turns = 0; turns <= 2 + pages.size / PAGES_AT_ONCE; turns++) {
      const batch = next.slice(0, PAGES_AT_ONCE).flatMap((id) => pages.get(id)?.bytes ?? [])
      next = await to.holder.writeManifest({ head: head.bytes, replaces: old?.id, pages: batch }, signal)
      if (next.length === 0) return void this.#theirs.set(to.id, head)
    }
    throw new Error(`${to.name} keeps asking for pages of the manifest.`)
  }

  /** Another life of this machine has been at work, and any member that has not been listed may have more of it. */
  #doubt(listed: ReadonlySet<string>): void {
    this.#manifest.amend({ heard: this.#manifest.facts.heard ?? [...listed] })
  }

  /** A page that the holder has lost is passed over, so that the rest is of use and its copy can be replaced. */
  async #decisionsOf(head: Head, from: Neighbour, signal: AbortSignal): Promise<Decision[]> {
    const own = new Set(this.#decisionPager.pages(this.#manifest.decisions()).map(({ id }) => id))
    const decisions: Decision[] = []
    for (const id of head.decisions) {
      const page = own.has(id) ? undefined : await from.holder.readManifest(id, signal)
      if (page && blobId(page) === id) decisions.push(...readDecisions(page))
    }
    return decisions
  }
}

function digestOf(head: HeadFields): string {
  const { device, replicas, split, holders, sizeBytes, copies, unheard, lastBackupMs, spoilt } = head
  const said = [device, replicas, split, holders, sizeBytes, copies, unheard, lastBackupMs, spoilt]
  return blobId(Buffer.from(JSON.stringify([said, head.decisions, head.blobs, head.spares])))
}
