import type { Work } from '../../base/work.js'
import { layoutOf } from '../replication/targets.js'
import type { BackupResult, RepairResult } from '../vault.js'
import type { Copier } from './copier.js'
import { copiesOf, findNeeds } from './needs.js'
import { absorb, type Parts } from './parts.js'
import { releaseNeedless } from './release.js'
import type { Safety } from './safety.js'

/** Reading copies can bring damage to light, which then takes another round. */
const MAX_ROUNDS = 3

/** Makes the holders match the plan. Its calls must not overlap each other, a prune or an undelete. */
export class Repairer {
  readonly #parts: Parts
  readonly #safety: Safety
  readonly #copier: Copier
  /** The situation in which there was last nothing to do. Finding that out takes a second for a terabyte. */
  #restingIn = ''

  constructor(parts: Parts, safety: Safety, copier: Copier) {
    this.#parts = parts
    this.#safety = safety
    this.#copier = copier
  }

  async repair(work: Work): Promise<RepairResult> {
    const { links } = this.#parts
    const moved = { copiedBytes: 0, releasedBytes: 0 }
    const situation = this.#situation()
    if (situation === this.#restingIn) return { ...moved, complete: true }
    await this.#safety.assess(work.signal)
    for (let round = 0, faults = -1; round < MAX_ROUNDS && faults < links.faults; round++) {
      faults = links.faults
      const { copiedBytes, duties } = await this.#copier.fill(work)
      moved.copiedBytes += copiedBytes
      moved.releasedBytes += await releaseNeedless(this.#parts, duties, work)
    }
    await absorb(this.#parts, work.signal)
    await this.#safety.assess(work.signal)
    await links.saveLedger()
    const complete = this.#copier.isComplete()
    if (complete && !links.online().some(({ id }) => links.failure(id))) this.#restingIn = situation
    return { ...moved, complete }
  }

  /** Whether a holder that is new, or was away, lacks older data that a fresh snapshot needs. */
  isShort({ copies }: BackupResult): boolean {
    const { links } = this.#parts
    const { planned, replicas } = layoutOf(links.neighbourhood)
    const takers = planned.filter(({ id, state }) => state === 'online' && !links.failure(id))
    return copies < Math.min(replicas, takers.length)
  }

  /** Copies what is lacking, and counts the snapshot's copies again. */
  async topUp(result: BackupResult, work: Work): Promise<BackupResult> {
    const { repository, replicas } = this.#parts
    await this.#copier.fill(work)
    const fresh = repository.snapshots().filter(({ id }) => id === result.snapshot)
    const needs = await findNeeds(repository, fresh, work.signal)
    if (needs.broken.length + needs.unread.length > 0) return result
    const packCopies = copiesOf(needs, (id) => replicas.copies({ kind: 'pack', id }))
    const snapshotCopies = replicas.copies({ kind: 'snapshot', id: result.snapshot })
    return { ...result, copies: Math.min(packCopies, snapshotCopies) }
  }

  #situation(): string {
    const { ledger, links, replicas } = this.#parts
    const { shares, ...plan } = links.neighbourhood.plan()
    const states = links.neighbourhood.neighbours().map(({ id, state }) => [id, state, shares.get(id)])
    return JSON.stringify([ledger.version, replicas.saving.size, plan, states])
  }
}
