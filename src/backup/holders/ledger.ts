import { z } from 'zod'
import { BLOB_KINDS, type BlobInfo, type BlobKind, type BlobRef } from '../../storage/blob.js'
import { Journal } from './journal.js'

/** A bad copy is listed and failed a check. A missing one was there and is no longer listed. */
const COPY = z.enum(['live', 'released', 'bad', 'missing'])
export type Copy = z.infer<typeof COPY>

/**
 * An own blob was sealed with this owner's keys. So was a found one: a snapshot whose data has yet to be looked for.
 * A stray is only a holder's claim so far, and junk has been read and is not this owner's.
 */
const STANDING = z.enum(['own', 'found', 'stray', 'junk'])
const REMEMBERED_SENDS = 16

const ENTRY = z.object({
  kind: z.enum(BLOB_KINDS),
  id: z.string(),
  sizeBytes: z.number(),
  standing: STANDING,
  discarded: z.boolean(),
  /** A snapshot made by another copy of the state folder. */
  foreign: z.boolean().optional(),
  on: z.record(z.string(), COPY),
})
const FACTS = z.object({ met: z.array(z.string()), inherited: z.boolean(), sent: z.array(z.string()) })

export type Entry = Readonly<z.infer<typeof ENTRY>>

/** Neither discarded here, nor released everywhere by an earlier life of this machine. */
export function isWanted(entry: Entry): boolean {
  return (
    !entry.discarded &&
    entry.standing !== 'junk' &&
    Object.values(entry.on).some((copy) => copy !== 'released')
  )
}

export function isGenuine({ standing }: Entry): boolean {
  return standing === 'own' || standing === 'found'
}

/** Part of the backup: what is counted, copied and checked. */
export function isKept(entry: Entry): boolean {
  return isGenuine(entry) && isWanted(entry)
}

/** Which holder has which blob, as last seen, and which blobs have been discarded. */
export class Ledger {
  /** Rises with every change, so that what is worked out from the ledger can be cached. */
  version = 0
  /** The holders whose blobs have been listed in full at least once. */
  readonly met = new Set<string>()
  /** Holders had blobs before this ledger knew of them, so one not yet met may have more. */
  inherited = false
  /** The last snapshots that were sent with this ledger, whether or not they arrived. */
  sent: readonly string[] = []
  readonly #journal: Journal | undefined
  readonly #entries: Record<BlobKind, Map<string, z.infer<typeof ENTRY>>> = {
    pack: new Map(),
    index: new Map(),
    snapshot: new Map(),
  }
  readonly #changed = new Set<Entry>()
  #factsChanged = false
  readonly #watches = new Set<{ holderId: string; touched: Set<string> }>()

  private constructor(journal: Journal | undefined) {
    this.#journal = journal
  }

  /** With no path, the ledger lives in memory only. */
  static async open(path: string | undefined): Promise<Ledger> {
    const ledger = new Ledger(path === undefined ? undefined : new Journal(path))
    for await (const record of ledger.#journal?.read() ?? []) {
      const entry = ENTRY.safeParse(record).data
      if (entry) ledger.#keep(entry)
      const facts = entry ? undefined : FACTS.safeParse(record).data
      for (const id of facts?.met ?? []) ledger.met.add(id)
      ledger.sent = facts?.sent ?? ledger.sent
      ledger.inherited ||= facts?.inherited ?? false
    }
    // With records missing, an unknown snapshot is no sign of another copy of the state folder.
    if (!ledger.#journal?.isSound) ledger.sent = []
    return ledger
  }

  get(blob: BlobRef): Entry | undefined {
    return this.#entries[blob.kind].get(blob.id)
  }

  all(kind: BlobKind): Entry[] {
    return [...this.#entries[kind].values()]
  }

  /** Notes one holder's copy; `undefined` is none. An unknown blob enters as a stray. */
  note(blob: BlobInfo, holderId: string, copy: Copy | undefined): void {
    const { kind, id, sizeBytes } = blob
    const entry = this.#entries[kind].get(id) ?? {
      kind,
      id,
      sizeBytes,
      standing: 'stray',
      discarded: false,
      on: {},
    }
    for (const watch of this.#watches) if (watch.holderId === holderId) watch.touched.add(id)
    if (entry.on[holderId] === copy) return
    if (copy) entry.on[holderId] = copy
    else delete entry.on[holderId]
    this.#change(entry)
  }

  amend(
    blob: BlobRef,
    fields: Partial<Pick<Entry, 'sizeBytes' | 'standing' | 'discarded' | 'foreign'>>,
  ): void {
    const entry = this.#entries[blob.kind].get(blob.id)
    const differs = Object.entries(fields).some(([name, value]) => entry?.[name as keyof Entry] !== value)
    if (entry && differs) this.#change(Object.assign(entry, fields))
  }

  meet(holderId: string, inherited: boolean): void {
    this.#factsChanged ||= !this.met.has(holderId) || (inherited && !this.inherited)
    this.met.add(holderId)
    this.inherited ||= inherited
  }

  willSend(snapshotId: string): void {
    this.sent = [...this.sent, snapshotId].slice(-REMEMBERED_SENDS)
    this.#factsChanged = true
  }

  /** Tells `task` the ids whose copy on a holder is noted while it runs: a listing is out of date for those. */
  async watching<T>(holderId: string, task: (touched: ReadonlySet<string>) => Promise<T>): Promise<T> {
    const watch = { holderId, touched: new Set<string>() }
    this.#watches.add(watch)
    try {
      return await task(watch.touched)
    } finally {
      this.#watches.delete(watch)
    }
  }

  /** Makes all changes so far durable. */
  async save(): Promise<void> {
    await this.#journal?.write(() => {
      const facts = { met: [...this.met], inherited: this.inherited, sent: this.sent }
      const changes = [...(this.#factsChanged ? [facts] : []), ...this.#changed]
      this.#changed.clear()
      this.#factsChanged = false
      return {
        changes,
        count: BLOB_KINDS.reduce((count, kind) => count + this.#entries[kind].size, 0),
        all: () => [facts, ...BLOB_KINDS.flatMap((kind) => this.all(kind).filter(isGenuine))],
      }
    })
  }

  #change(entry: Entry): void {
    this.version++
    // The rest is learnt again from listings, so a holder cannot fill the owner's disk with it.
    if (isGenuine(entry)) this.#changed.add(entry)
    this.#keep(entry)
  }

  /** A forgotten snapshot is remembered for good: a holder may have a copy whose acknowledgement was lost. */
  #keep(entry: Entry): void {
    const forgotten = entry.kind === 'snapshot' && entry.discarded && isGenuine(entry)
    if (forgotten || Object.keys(entry.on).length > 0) this.#entries[entry.kind].set(entry.id, entry)
    else this.#entries[entry.kind].delete(entry.id)
  }
}
