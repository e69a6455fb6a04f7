import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { BlobInfo, BlobKind, BlobRef, ByteRange } from '../../storage/blob.js'
import type { Neighbour } from '../holder.js'
import type { Manifest } from '../manifest/manifest.js'
import type { Replicas } from '../replicas.js'
import { type Copy, type Entry, isKept, isWanted } from './ledger.js'
import { type HolderRequests, nameOf } from './requests.js'
import { Balance, type Layout, layoutOf } from './targets.js'

/** When every holder fails at once, this machine has most likely slept. Its links get about a minute to return. */
const RETRY_AFTER_MS = [100, 1000, 2000, 4000, 8000, 15_000, 30_000]
const SAVE_LEDGER_EVERY_MS = 2000
/** Packs in no index are read to learn what they hold, until a holder has served this many false ones. */
const MAX_FALSE_PACKS = 8
const READ_ORDER: readonly Copy[] = ['live', 'released', 'bad', 'missing']

/** Whom saves go to for a while, and for a split backup in how many copies. */
export interface Route {
  readonly holderIds: readonly string[]
  readonly copies: number
}

/** Writes each blob to the holders that the plan gives it, and reads it from whichever has it. */
export class ReplicaSet implements Replicas {
  /** Narrows the plan to the holders that have room for what is being written. */
  route: Route | undefined
  /** The ids on their way out. A holder may list one before `save` has noted it. */
  readonly saving = new Set<string>()
  readonly #requests: HolderRequests
  readonly #manifest: Manifest
  readonly #reading = new Map<string, number>()
  #balance: { balance: Balance; parts: string } | undefined

  readonly #falsePacks = new Map<string, number>()
  readonly #isSealed: (blob: BlobRef, bytes: Uint8Array) => boolean
  #ledgerSavedAtMs: number

  /** `isSealed` tells whether this owner's keys sealed a whole blob. */
  constructor(
    requests: HolderRequests,
    manifest: Manifest,
    isSealed: (blob: BlobRef, bytes: Uint8Array) => boolean,
  ) {
    this.#requests = requests
    this.#manifest = manifest
    this.#isSealed = isSealed
    this.#ledgerSavedAtMs = requests.clock.steadyMs()
  }

  async save(blob: BlobRef, bytes: Uint8Array, signal: AbortSignal): Promise<number> {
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
      for (let attempt = 0; ; attempt++) {
        const layout = this.#layout()
        const copies = await this.#send(blob, bytes, layout, signal)
        if (copies > 0 && blob.kind === 'snapshot') {
          requests.ledger.amend(blob, { vouched: true })
          this.#manifest.stage(blob.id, undefined)
        }
        if (copies > 0) return copies
        const refusal = this.refusal(layout)
        const mayPass = refusal.code === 'no-holders' && layout.planned.length > 0
        if (!mayPass || attempt === RETRY_AFTER_MS.length) throw refusal
        await requests.clock.sleep(RETRY_AFTER_MS[attempt], signal)
      }
    } finally {
      this.saving.delete(blob.id)
    }
  }

  async load<T>(
    blob: BlobRef,
    range: ByteRange | undefined,
    accept: (bytes: Uint8Array) => T | Promise<T>,
    signal: AbortSignal,
  ): Promise<T> {
    const tried = new Set<string>()
    const causes: string[] = []
    for (let from = this.#nextSource(blob, tried); from; from = this.#nextSource(blob, tried)) {
      tried.add(from.id)
      try {
        return await this.loadFrom(from, blob, range, accept, signal)
      } catch (error) {
        signal.throwIfAborted()
        if (codeOf(error) === 'newer-format') throw error
        if (codeOf(error) !== 'missing-blob') causes.push(`${from.name}: ${messageOf(error)}`)
      }
    }
    const entry = this.#requests.ledger.get(blob)
    for (const { id, name, state } of this.#requests.neighbourhood.neighbours()) {
      if (state !== 'online' && entry?.on[id] === 'live') causes.push(`${name} has one, and is not online.`)
    }
    throw new KithError(
      'missing-blob',
      [`No holder in reach has a good copy of ${nameOf(blob)}.`, ...causes].join(' '),
    )
  }

  /** Like `load`, from one holder only. */
  async loadFrom<T>(
    from: Neighbour,
    { kind, id }: BlobRef,
    range: ByteRange | undefined,
    accept: (bytes: Uint8Array) => T | Promise<T>,
    signal: AbortSignal,
  ): Promise<T> {
    const { ledger } = this.#requests
    const onTrial = kind === 'pack' && !range && ledger.get({ kind, id })?.standing === 'stray'
    let arrived = false
    try {
      this.#reading.set(from.id, (this.#reading.get(from.id) ?? 0) + 1)
      const bytes = await from.holder
        .get({ kind, id }, range, signal)
        .finally(() => this.#reading.set(from.id, (this.#reading.get(from.id) ?? 1) - 1))
      arrived = true
      if (range && bytes.length !== range.length) throw new KithError('bad-blob', 'Its copy is cut short.')
      const accepted = await accept(bytes)
      if (onTrial) {
        const sealed = this.#isSealed({ kind, id }, bytes)
        ledger.amend({ kind, id }, { sizeBytes: bytes.length, standing: sealed ? 'own' : 'junk' })
        if (!sealed) this.#strike(from)
      }
      return accepted
    } catch (error) {
      signal.throwIfAborted()
      if (onTrial) this.#strike(from)
      const code = codeOf(error)
      if (code === 'newer-format' && arrived) throw error
      if (arrived || code === 'bad-blob') this.#requests.fault({ kind, id }, from, 'bad')
      else if (code === 'missing-blob') this.#requests.fault({ kind, id }, from, 'missing')
      else this.#requests.fail(from, error)
      // A holder can lie that a blob is in a newer format, so the next holder is tried.
      throw code === 'newer-format' ? new KithError('unreachable', messageOf(error)) : error
    }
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

  #strike({ id }: Neighbour): void {
    this.#falsePacks.set(id, (this.#falsePacks.get(id) ?? 0) + 1)
  }

  #isBelieved(holderId: string): boolean {
    return (this.#falsePacks.get(holderId) ?? 0) < MAX_FALSE_PACKS
  }

  #deservesTrial(entry: Entry): boolean {
    if (entry.kind !== 'pack' || !isWanted(entry)) return false
    return Object.entries(entry.on).some(([id, copy]) => copy === 'live' && this.#isBelieved(id))
  }

  async #send(blob: BlobRef, bytes: Uint8Array, layout: Layout, signal: AbortSignal): Promise<number> {
    const requests = this.#requests
    const split = blob.kind === 'pack' ? this.#balanceFor(layout) : undefined
    split?.grow(bytes.length)
    const online = layout.planned.filter(({ state }) => state === 'online')
    if (split) online.sort((a, b) => split.excess(a.id) - split.excess(b.id))
    const isFit = ({ id }: Neighbour): boolean =>
      blob.kind === 'pack' ? !requests.failure(id) : !requests.isSilent(id)
    // Holders that are unfit now are tried only when no other takes the blob.
    for (const queue of [online.filter(isFit), online.filter((holder) => !isFit(holder))]) {
      const sendOne = async (): Promise<boolean> => {
        for (let to = queue.shift(); to; to = queue.shift()) {
          split?.give(to.id, bytes.length)
          if (await requests.put(to, blob, bytes, signal)) {
            requests.ledger.amend(blob, { standing: 'own', discarded: false })
            return true
          }
          split?.give(to.id, -bytes.length)
        }
        return false
      }
      // All attempts end before this does, even on an abort: the caller may reuse `bytes` afterwards.
      const sent = await Promise.allSettled(
        Array.from({ length: split ? layout.replicas : queue.length }, sendOne),
      )
      signal.throwIfAborted()
      const copies = sent.filter((result) => result.status === 'fulfilled' && result.value).length
      if (copies > 0) return copies
    }
    split?.grow(-bytes.length)
    return 0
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

  /** A copy that is bad or no longer listed is the last resort: most of its chunks may still be sound. */
  #nextSource(blob: BlobRef, tried: ReadonlySet<string>): Neighbour | undefined {
    const requests = this.#requests
    const { on = {}, standing } = requests.ledger.get(blob) ?? {}
    const isSource = ({ id }: Neighbour): boolean =>
      standing === 'stray'
        ? id in on && (blob.kind !== 'pack' || this.#isBelieved(id))
        : id in on || !requests.isSilent(id)
    const rank = ({ id }: Neighbour): number => {
      const place = on[id] ? READ_ORDER.indexOf(on[id]) : READ_ORDER.length
      return (requests.isSilent(id) ? READ_ORDER.length + 1 : 0) + place
    }
    const busy = ({ id }: Neighbour): number => this.#reading.get(id) ?? 0
    const sources = requests.online().filter((holder) => !tried.has(holder.id) && isSource(holder))
    return sources.sort((a, b) => rank(a) - rank(b) || busy(a) - busy(b))[0]
  }
}
