import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { BlobInfo, BlobKind, BlobRef, ByteRange } from '../../storage/blob.js'
import type { Neighbour, OnArrived } from '../holder.js'
import type { Manifest } from '../manifest/manifest.js'
import type { Accept, LoadOptions, Replicas } from '../replicas.js'
import { Delivery } from './delivery.js'
import type { Laggards } from './laggards.js'
import { type Entry, isKept, isWanted } from './ledger.js'
import { Patience, UNATTENDED_PATIENCE_MS } from './patience.js'
import { BlobReader } from './reader.js'
import type { HolderRequests } from './requests.js'
import { Balance, type Layout, layoutOf } from './targets.js'

const SAVE_LEDGER_EVERY_MS = 2000

/** Whom saves go to for a while, and for a split backup in how many copies. */
export interface Route {
  readonly holderIds: readonly string[]
  readonly copies: number
}

/** Writes each blob to the holders that the plan gives it, and reads it from whichever has it. */
export class ReplicaSet implements Replicas {
  /** Narrows the plan to the holders that have room for what is being written. */
  route: Route | undefined
  /** While these are set, saves go on without a holder that is much slower than another. */
  laggards: Laggards | undefined
  /** The ids on their way out. A holder may list one before `save` has noted it. */
  readonly saving = new Set<string>()
  readonly #requests: HolderRequests
  readonly #manifest: Manifest
  readonly #reader: BlobReader
  #balance: { balance: Balance; parts: string } | undefined
  #ledgerSavedAtMs: number

  /** `isSealed` tells whether this owner's keys sealed a whole blob. */
  constructor(
    requests: HolderRequests,
    manifest: Manifest,
    isSealed: (blob: BlobRef, bytes: Uint8Array) => boolean,
  ) {
    this.#requests = requests
    this.#manifest = manifest
    this.#reader = new BlobReader(requests, isSealed)
    this.#ledgerSavedAtMs = requests.clock.steadyMs()
  }

  async save(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal, onArrived?: OnArrived): Promise<number> {
    const requests = this.#requests
    this.saving.add(blob.id)
    try {
      if (blob.kind === 'snapshot') {
        // Or else, after a crash, the snapshot would look like the work of another life.
        this.#manifest.stage(blob.id, 'sending')
        await this.#manifest.save()
      }
      if (
        blob.kind === 'snapshot' ||
        requests.clock.steadyMs() - this.#ledgerSavedAtMs > SAVE_LEDGER_EVERY_MS
      ) {
        this.#ledgerSavedAtMs = requests.clock.steadyMs()
        await requests.saveLedger()
      }
      const patience = this.#patienceOf(signal)
      const delivery = new Delivery({ requests, patience, laggards: this.laggards, onArrived }, blob, bytes)
      for (;;) {
        const layout = this.#layout()
        const copies = await delivery.send(
          layout,
          blob.kind === 'pack' ? this.#balanceFor(layout) : undefined,
        )
        if (copies > 0 && blob.kind === 'snapshot') {
          requests.ledger.amend(blob, { vouched: true })
          this.#manifest.stage(blob.id, undefined)
        }
        if (copies > 0) {
          onArrived?.(bytes.length)
          return copies
        }
        const refusal = this.refusal(layout)
        const hopes = layout.planned.filter((holder) => !requests.refusesWrites(holder))
        if (!(await patience.waitFor(hopes))) throw refusal
      }
    } finally {
      this.saving.delete(blob.id)
    }
  }

  load<T>(
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: Accept<T>,
    signal: AbortSignal,
    options?: LoadOptions,
  ): Promise<T> {
    return this.#reader.load(blob, range, accept, signal, options)
  }

  /** Like `load`, from one holder only. */
  loadFrom<T>(
    from: Neighbour,
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: Accept<T>,
    signal: AbortSignal,
  ): Promise<T> {
    return this.#reader.loadFrom(from, blob, range, accept, signal)
  }

  list(kind: BlobKind): BlobInfo[] {
    const wanted = this.#requests.ledger
      .all(kind)
      .filter((entry) => isKept(entry) || this.#deservesTrial(entry))
    return wanted.map(({ id, sizeBytes }) => ({ kind, id, sizeBytes }))
  }

  isInReach(blob: BlobRef): boolean {
    const requests = this.#requests
    const entry = requests.ledger.get(blob)
    if (!entry || entry.discarded) return false
    return requests.online().some(({ id }) => entry.on[id] === 'live')
  }

  spoiltBlocks(packId: string): readonly number[] {
    return this.#manifest.facts.spoilt.find(([id]) => id === packId)?.[1] ?? []
  }

  /** Call it when packs have been moved or discarded, so that new ones are shared out from the true loads. */
  recount(): void {
    this.#balance = undefined
  }

  /** Why nothing can be saved. */
  refusal({ planned }: Layout): KithError {
    const online = planned.filter(({ state }) => state === 'online')
    const failures = online.map(({ id, name }) => ({ name, error: this.#requests.failure(id) }))
    const causes = failures.map(({ name, error }) => `${name}: ${messageOf(error)}`).join(' ')
    if (online.length > 0 && failures.every(({ error }) => codeOf(error) === 'no-space')) {
      return new KithError('no-space', `No holder has room for this backup. ${causes}`)
    }
    if (online.length > 0) return new KithError('no-holders', `No holder took the backup. ${causes}`)
    const next =
      planned.length > 0 ? `Start ${planned.map(({ name }) => name).join(' or ')}` : 'Run `kith place`'
    return new KithError(
      'no-holders',
      `No holder of this machine's backup is online. ${next}, then try again.`,
    )
  }

  #deservesTrial(entry: Entry): boolean {
    if (entry.kind !== 'pack' || !isWanted(entry)) return false
    return Object.entries(entry.on).some(([id, copy]) => copy === 'live' && this.#reader.isBelieved(id))
  }

  /** When every holder fails at once, this machine has most likely slept. So even work with no patience waits a little. */
  #patienceOf(signal: AbortSignal): Patience {
    const given = this.#requests.patienceOf(signal)
    if (given) return given
    const patience = new Patience(this.#requests, { signal }, UNATTENDED_PATIENCE_MS)
    for (const { id } of this.#layout().planned) patience.countOn(id)
    return patience
  }

  #layout(): Layout {
    const layout = layoutOf(this.#requests.neighbourhood)
    const { route } = this
    if (!route) return layout
    const planned = layout.planned.filter(({ id }) => route.holderIds.includes(id))
    return { ...layout, planned, replicas: Math.min(layout.replicas, route.copies) }
  }

  #balanceFor({ parts }: Layout): Balance | undefined {
    if (!parts) return undefined
    const key = JSON.stringify([...parts])
    if (this.#balance?.parts !== key) {
      const packs = this.#requests.ledger.all('pack').filter(isKept)
      this.#balance = { balance: new Balance(parts, packs), parts: key }
    }
    return this.#balance.balance
  }
}
