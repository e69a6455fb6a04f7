import { z } from 'zod'
import type { Clock } from '../../base/clock.js'
import { Journal } from '../../storage/journal.js'
import {
  type Decision,
  FATES,
  type Fate,
  type Head,
  MAX_COUNTER,
  MAX_SPOILT_PACKS,
  outranks,
} from './format.js'

/** How long a forgotten snapshot is remembered once no neighbour is known to have it, and how many such are. */
const REMEMBER_MS = 400 * 86_400_000
const MAX_REMEMBERED = 50_000

const RECORD = z.object({
  id: z.string(),
  fate: z.enum(FATES),
  version: z.number(),
  atMs: z.number(),
  /** A snapshot that is being sent may never arrive. An unread one was made in another life of this machine. */
  stage: z.enum(['sending', 'unread']).optional(),
  /** The snapshot's place in the history, since a forgotten one is no longer in the catalog. Holders are not told. */
  sequence: z.number().optional(),
})
const FACTS = z.object({
  /** Of the last head that was signed, and a digest of its other fields. */
  number: z.number(),
  digest: z.string(),
  lastBackupMs: z.number().optional(),
  /** When a sample of files last came back whole. */
  testedMs: z.number().optional(),
  /** Why one has not come back since. */
  testFailure: z.string().optional(),
  spoilt: z.array(z.tuple([z.string(), z.array(z.number())])),
  /** The holders that manifests of another life have named. */
  formerHolders: z.array(z.string()),
  /** Set once signs of another life were met: the members that have said since what they hold. */
  heard: z.array(z.string()).optional(),
  /** This life has made a backup or begun a restore, so that a snapshot which turns up now comes late. */
  inUse: z.boolean(),
  /** The highest sequence of a snapshot that another life made. */
  foreignSequence: z.number(),
  /** `forget --path` has run, and no prune since has rewritten every pack with unused data. */
  isScrubOwed: z.boolean().optional(),
  /** The replacements that existed when a prune last did so. */
  scrubbed: z.array(z.string()).optional(),
  /** As a replacement's `without`, which may expire or never be made. */
  without: z.array(z.string()).optional(),
  /** Decisions up to this time may have been dropped. */
  horizonMs: z.number(),
})

export type SnapshotState = Readonly<z.infer<typeof RECORD>>
type Facts = Readonly<z.infer<typeof FACTS>>

const BLANK: Facts = {
  number: 0,
  digest: '',
  spoilt: [],
  formerHolders: [],
  inUse: false,
  foreignSequence: 0,
  horizonMs: 0,
}

/**
 * The owner's own copy of its manifest: which snapshots exist, and which are pinned or forgotten. Unlike the catalog
 * it is no cache. A machine has *another life* when it was recovered, rolled back or copied, and the holders' copies
 * then bring in what that life decided.
 */
export class Manifest {
  /** Rises with every change. */
  version = 0
  /** There was no file to read. */
  isNew = true
  readonly #journal: Journal | undefined
  readonly #clock: Clock
  readonly #snapshots = new Map<string, SnapshotState>()
  readonly #changed = new Set<string>()
  #facts = BLANK
  #savedFacts: Facts | undefined
  #hasDropped = false

  private constructor(journal: Journal | undefined, clock: Clock) {
    this.#journal = journal
    this.#clock = clock
  }

  /** With no path, it lives in memory only. */
  static async open(path: string | undefined, clock: Clock): Promise<Manifest> {
    const manifest = new Manifest(path === undefined ? undefined : new Journal(path, 'manifest'), clock)
    for await (const record of manifest.#journal?.read() ?? []) {
      const state = RECORD.safeParse(record).data
      if (state) manifest.#snapshots.set(state.id, state)
      else manifest.#savedFacts = FACTS.safeParse(record).data ?? manifest.#savedFacts
    }
    manifest.#facts = manifest.#savedFacts ?? BLANK
    manifest.isNew = !manifest.#savedFacts
    return manifest
  }

  get facts(): Facts {
    return this.#facts
  }

  amend(fields: Partial<Facts>): void {
    const facts = { ...this.#facts, ...fields }
    if (JSON.stringify(facts) === JSON.stringify(this.#facts)) return
    this.#facts = facts
    this.version++
  }

  get(id: string): SnapshotState | undefined {
    return this.#snapshots.get(id)
  }

  kept(): SnapshotState[] {
    return this.decisions().filter(({ fate }) => fate !== 'forgotten')
  }

  decisions(): SnapshotState[] {
    return [...this.#snapshots.values()].filter(({ stage }) => stage !== 'sending')
  }

  /** The highest that it knows, forgotten snapshots included. */
  lastSequence(): number {
    return this.decisions().reduce(
      (last, { sequence = 0 }) => Math.max(last, sequence),
      this.#facts.foreignSequence,
    )
  }

  isPinned(id: string): boolean {
    const fate = this.get(id)?.fate
    return fate === 'pinned' || fate === 'late'
  }

  /** Enters a snapshot, or moves it on to another stage. Its fate stays as it is. */
  stage(id: string, stage: SnapshotState['stage']): void {
    const known = this.get(id)
    if (known && known.stage === stage) return
    this.#put({ id, fate: 'kept', version: 0, atMs: this.#nowMs(), ...known, stage })
  }

  /** Returns what undoes the decision, for when it cannot be saved. */
  decide(id: string, fate: Fate, sequence?: number): () => void {
    const before = this.get(id) ?? { id, fate: 'forgotten', version: 0, atMs: this.#nowMs() }
    const version = Math.min(before.version + 1, MAX_COUNTER)
    this.#put({ id, fate, version, atMs: this.#nowMs(), ...(sequence !== undefined && { sequence }) })
    return () => this.#put(before)
  }

  /** Takes in a manifest that a holder had. True when it told of something that this life did not know. */
  merge(head: Head, decisions: readonly Decision[]): boolean {
    let isNews = false
    for (const decision of decisions) {
      const own = this.get(decision.id)
      if (own ? !outranks(decision, own) : decision.atMs <= this.#facts.horizonMs) continue
      const stage = decision.fate === 'forgotten' ? undefined : stageOnceSeen(own)
      this.#put({ ...own, ...decision, stage })
      isNews = true
    }
    for (const [pack, offsets] of head.spoilt) this.spoil(pack, offsets)
    if (!isNews) return false
    const { formerHolders, lastBackupMs } = this.#facts
    this.amend({
      formerHolders: [...new Set([...formerHolders, ...head.holders.map(([id]) => id)])],
      lastBackupMs: Math.max(lastBackupMs ?? 0, head.lastBackupMs ?? 0) || undefined,
    })
    return true
  }

  spoil(pack: string, offsets: readonly number[]): void {
    if (this.#facts.spoilt.some(([id]) => id === pack)) return
    const spoilt: Facts['spoilt'] = [...this.#facts.spoilt, [pack, [...offsets]]]
    this.amend({ spoilt: spoilt.slice(-MAX_SPOILT_PACKS) })
  }

  /** Drops what is on record of old snapshots that are forgotten or never arrived, unless a holder may have them. */
  dropOld(mayBeHeld: (id: string) => boolean): void {
    const gone = [...this.#snapshots.values()]
      .filter(({ id, fate, stage }) => (fate === 'forgotten' || stage === 'sending') && !mayBeHeld(id))
      .sort((a, b) => b.atMs - a.atMs)
    const newestMs = Math.min(gone[0]?.atMs ?? 0, this.#nowMs())
    const old = gone.filter(({ atMs }, rank) => rank >= MAX_REMEMBERED || atMs < newestMs - REMEMBER_MS)
    // Dropping rewrites the file, so it waits for a batch.
    if (old.length < 100) return
    for (const { id } of old) this.#snapshots.delete(id)
    this.#hasDropped = true
    this.amend({ horizonMs: Math.max(this.#facts.horizonMs, old[0].atMs) })
  }

  /** Makes all changes so far durable. */
  async save(): Promise<void> {
    await this.#journal?.write(() => {
      const facts = this.#facts
      const changed = [...this.#changed].flatMap((id) => this.get(id) ?? [])
      const changes = this.#hasDropped
        ? undefined
        : [...changed, ...(facts === this.#savedFacts ? [] : [facts])]
      this.#changed.clear()
      this.#savedFacts = facts
      this.#hasDropped = false
      return { changes, count: this.#snapshots.size, all: () => [...this.#snapshots.values(), facts] }
    })
  }

  #put(state: SnapshotState): void {
    this.#snapshots.set(state.id, state)
    this.#changed.add(state.id)
    this.version++
  }

  #nowMs(): number {
    return Math.max(1, Math.round(this.#clock.nowMs()))
  }
}

/** The stage of a snapshot that a holder tells of: it has arrived, and is unread unless this life made it or has read it. */
export function stageOnceSeen(known: SnapshotState | undefined): SnapshotState['stage'] {
  return !known || known.stage === 'unread' ? 'unread' : undefined
}
