import { BLOB_KINDS } from '../../storage/blob.js'
import { summarize } from '../format/snapshot.js'
import { rescue } from '../history/deleted.js'
import type { Health } from '../vault.js'
import { kept, type Parts } from './context.js'
import { copiesOf, findNeeds, type Needs } from './needs.js'

type Assessment = Pick<Needs, 'groups' | 'broken' | 'unread'> & { snapshots: string; circumstances: string }

/**
 * Counts the copies of the kept snapshots. Mostly every pack has as many as the snapshots, and the ledger alone
 * gives the answer. Otherwise the snapshots are walked, to tell the packs that they need from the rest.
 */
export class Safety {
  readonly #parts: Parts
  #assessment: Assessment | undefined
  #health: { key: string; value: Health } | undefined

  constructor(parts: Parts) {
    this.#parts = parts
  }

  health(): Health {
    const { ledger, requests, repository, replicas } = this.#parts
    const latest = repository.snapshots().at(-1)
    const key = [
      ledger.version,
      replicas.saving.size,
      requests.faults,
      latest?.id,
      repository.indexes.size,
      this.#states(),
    ].join()
    if (this.#health?.key === key) return this.#health.value
    const held = new Map<string, number>()
    let sizeBytes = 0
    for (const { on, sizeBytes: size } of BLOB_KINDS.flatMap((kind) => kept(this.#parts, kind))) {
      sizeBytes += size
      for (const id in on) if (on[id] === 'live') held.set(id, (held.get(id) ?? 0) + size)
    }
    const snapshots = kept(this.#parts, 'snapshot')
    const assessment = this.#current()
    const broken = snapshots
      .filter((entry) => assessment?.broken.includes(entry.id) || replicas.copies(entry) === 0)
      .map(({ id }) => id)
    const sound = snapshots.length > 0 && broken.length === 0
    const value = {
      copies: sound ? Math.min(this.#snapshotCopies(), this.#packCopies(assessment)) : 0,
      sizeBytes,
      held,
      snapshots: snapshots.length,
      latest: latest && summarize(latest),
      faults: requests.faults,
      broken,
      foreign: snapshots.filter(({ foreign }) => foreign).length,
    }
    this.#health = { key, value }
    return value
  }

  /** Walks the snapshots if the ledger leaves a doubt, and revives what they need. It must not overlap a prune. */
  async assess(signal: AbortSignal): Promise<void> {
    const current = this.#current()
    if (current?.circumstances === this.#circumstances()) return
    const snapshots = kept(this.#parts, 'snapshot')
    const unsure = snapshots.some(({ standing }) => standing === 'found')
    const enough = Math.min(this.#snapshotCopies(), this.#parts.requests.neighbourhood.plan().replicas)
    if (snapshots.length > 0 && (unsure || this.#packCopies(current) < enough)) await this.walk(signal)
  }

  /** As `assess`, doubt or none. */
  async walk(signal: AbortSignal): Promise<Needs> {
    const { repository, ledger } = this.#parts
    const circumstances = this.#circumstances()
    const key = this.#snapshotIds()
    const snapshots = repository.snapshots()
    let needs = await findNeeds(repository, snapshots, signal)
    if (needs.broken.length > 0) {
      const { broken } = needs
      await rescue(
        this.#parts,
        snapshots.filter(({ id }) => broken.includes(id)),
        signal,
      )
      needs = await findNeeds(repository, snapshots, signal)
    }
    const walked = new Set(snapshots.map(({ id }) => id))
    const unknown = kept(this.#parts, 'snapshot').flatMap(({ id }) => (walked.has(id) ? [] : [id]))
    const { groups, broken } = needs
    const unread = [...needs.unread, ...unknown]
    // A listing that came in meanwhile may have raised a doubt that this walk did not see.
    const settled = circumstances === this.#circumstances()
    for (const id of walked) {
      if (broken.includes(id)) ledger.amend({ kind: 'snapshot', id }, { standing: 'found' })
      else if (settled && !unread.includes(id)) ledger.amend({ kind: 'snapshot', id }, { standing: 'own' })
    }
    this.#assessment = { groups, broken, unread, snapshots: key, circumstances }
    this.#health = undefined
    return { ...needs, unread }
  }

  /** The snapshots that the last walk could not read. */
  unread(): readonly string[] {
    return this.#current()?.unread ?? []
  }

  /** Call it when chunks have moved to other packs. */
  reset(): void {
    this.#assessment = undefined
    this.#health = undefined
  }

  #current(): Assessment | undefined {
    return this.#assessment?.snapshots === this.#snapshotIds() ? this.#assessment : undefined
  }

  #snapshotIds(): string {
    return kept(this.#parts, 'snapshot')
      .map(({ id }) => id)
      .join()
  }

  #states(): string {
    return this.#parts.requests.neighbourhood
      .neighbours()
      .map(({ id, state }) => `${id} ${state}`)
      .join()
  }

  /** What can change the outcome of a walk. */
  #circumstances(): string {
    const { survey, requests } = this.#parts
    return [survey.news, requests.faults, requests.mends, this.#states()].join()
  }

  #snapshotCopies(): number {
    const { replicas } = this.#parts
    return kept(this.#parts, 'snapshot').reduce(
      (fewest, entry) => Math.min(fewest, replicas.copies(entry)),
      Infinity,
    )
  }

  /** A pack counts no more copies than its best index has. With no index at all, its own table stands in. */
  #packCopies(assessment: Assessment | undefined): number {
    const { replicas, repository } = this.#parts
    const indexCopies = new Map<string, number>()
    for (const [id, packs] of repository.indexes) {
      const count = replicas.copies({ kind: 'index', id })
      for (const pack of packs) indexCopies.set(pack, Math.max(count, indexCopies.get(pack) ?? 0))
    }
    const copies = (id: string): number =>
      Math.min(replicas.copies({ kind: 'pack', id }), indexCopies.get(id) || Infinity)
    if (assessment?.unread.length === 0) return copiesOf(assessment, copies)
    // A snapshot that has not been walked may need packs that no holder has listed.
    const unsure = kept(this.#parts, 'snapshot').some(({ standing }) => standing === 'found')
    const packs = unsure ? [...repository.packs.keys()] : kept(this.#parts, 'pack').map(({ id }) => id)
    return packs.length === 0 ? 0 : packs.reduce((fewest, id) => Math.min(fewest, copies(id)), Infinity)
  }
}
