import { z } from 'zod'
import { BLOB_KINDS, type BlobInfo, type BlobKind, type BlobRef } from '../../storage/blob.js'
import { Journal } from '../../storage/journal.js'

/** A bad copy is listed and failed a check. A missing one was there and is no longer listed. */
const COPY = z.enum(['live', 'released', 'bad', 'missing'])
export type Copy = z.infer<typeof COPY>

/**
 * An own blob was sealed with this owner's keys. A stray is only a holder's claim so far, and junk has been read and
 * is not this owner's. Release 1 wrote `found` for some own ones.
 */
const STANDING = z.union([
  z.enum(['own', 'stray', 'junk']),
  z.literal('found').transform(() => 'own' as const),
])

const ENTRY = z.object({
  kind: z.enum(BLOB_KINDS),
  id: z.string(),
  sizeBytes: z.number(),
  standing: STANDING,
  /** Forgotten or pruned, and to be released wherever it is found. */
  discarded: z.boolean(),
  /** A snapshot that the manifest keeps. It is wanted even when every copy of it is released. */
  vouched: z.boolean().optional(),
  on: z.record(z.string(), COPY),
})
/** Release 1 noted here whom a recovered machine had heard from. */
const OLD_FACTS = z.object({ met: z.array(z.string()), inherited: z.boolean() })

export type Entry = Readonly<z.infer<typeof ENTRY>>

/** Neither discarded here, nor released everywhere by an earlier life of this machine. */
export function isWanted(entry: Entry): boolean {
  return (
    !entry.discarded &&
    entry.standing !== 'junk' &&
    (entry.vouched || Object.values(entry.on).some((copy) => copy !== 'released'))
  )
}

export function isGenuine({ standing }: Entry): boolean {
  return standing === 'own'
}

/** Part of the backup: what is counted, copied and checked. */
export function isKept(entry: Entry): boolean {
  return isGenuine(entry) && isWanted(entry)
}

/** Which holder has which blob, as last seen, and which blobs have been discarded. It is a cache. */
export class Ledger {
  /** Rises with every change, so that what is worked out from the ledger can be cached. */
  version = 0
  /** Only in a ledger that release 1 wrote. */
  oldFacts: z.infer<typeof OLD_FACTS> | undefined
  /** With those that have no copy left. A manifest that is made anew starts from these. */
  readonly forgottenAtOpen = new Set<string>()
  readonly #journal: Journal | undefined
  readonly #entries: Record<BlobKind, Map<string, z.infer<typeof ENTRY>>> = {
    pack: new Map(),
    index: new Map(),
    snapshot: new Map(),
  }
  readonly #changed = new Set<Entry>()
  readonly #watches = new Set<{ holderId: string; touched: Set<string> }>()

  private constructor(journal: Journal | undefined) {
    this.#journal = journal
  }

  /** With no path, the ledger lives in memory only. */
  static async open(path: string | undefined): Promise<Ledger> {
    const ledger = new Ledger(path === undefined ? undefined : new Journal(path, 'ledger'))
    for await (const record of ledger.#journal?.read() ?? []) {
      const entry = ENTRY.safeParse(record).data
      if (!entry) {
        ledger.oldFacts = OLD_FACTS.safeParse(record).data ?? ledger.oldFacts
        continue
      }
      ledger.#keep(entry)
      if (entry.kind === 'snapshot') ledger.forgottenAtOpen[entry.discarded ? 'add' : 'delete'](entry.id)
    }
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
    fields: Partial<Pick<Entry, 'sizeBytes' | 'standing' | 'discarded' | 'vouched'>>,
  ): void {
    const entry = this.#entries[blob.kind].get(blob.id)
    const differs = Object.entries(fields).some(([name, value]) => entry?.[name as keyof Entry] !== value)
    if (entry && differs) this.#change(Object.assign(entry, fields))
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
      const changes = [...this.#changed]
      this.#changed.clear()
      return {
        changes,
        count: BLOB_KINDS.reduce((count, kind) => count + this.#entries[kind].size, 0),
        all: () => BLOB_KINDS.flatMap((kind) => this.all(kind).filter(isGenuine)),
      }
    })
  }

  #change(entry: Entry): void {
    this.version++
    // The rest is learnt again from listings, so a holder cannot fill the owner's disk with it.
    if (isGenuine(entry)) this.#changed.add(entry)
    this.#keep(entry)
  }

  #keep(entry: Entry): void {
    if (Object.keys(entry.on).length > 0) this.#entries[entry.kind].set(entry.id, entry)
    else this.#entries[entry.kind].delete(entry.id)
  }
}
