import type { Work } from '../../base/work.js'
import { layoutOf } from '../holders/targets.js'
import { absorb, type Parts } from '../safety/context.js'
import { copiesOf, findNeeds } from '../safety/needs.js'
import type { Safety } from '../safety/safety.js'
import type { BackupResult, RepairResult } from '../vault.js'
import type { Copier } from './copier.js'
import { releaseNeedless } from './release.js'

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
    const { requests } = this.#parts
    const moved = { copiedBytes: 0, releasedBytes: 0 }
    const situation = this.#situation()
    if (situation === this.#restingIn) return { ...moved, complete: true }
    await this.#safety.assess(work.signal)
    for (let round = 0, faults = -1; round < MAX_ROUNDS && faults < requests.faults; round++) {
      faults = requests.faults
      const { copiedBytes, duties } = await this.#copier.fill(work)
      moved.copiedBytes += copiedBytes
      moved.releasedBytes += await releaseNeedless(this.#parts, duties, work)
    }
    await absorb(this.#parts, work.signal)
    await this.#safety.assess(work.signal)
    await requests.saveLedger()
    const complete = this.#copier.isComplete()
    if (complete && !requests.online().some(({ id }) => requests.failure(id))) this.#restingIn = situation
    return { ...moved, complete }
  }

  /** Whether a holder that is new, or was away, lacks older data that a fresh snapshot needs. */
  isShort({ copies }: BackupResult): boolean {
    const { requests } = this.#parts
    const { planned, replicas } = layoutOf(requests.neighbourhood)
    const takers = planned.filter(({ id, state }) => state === 'online' && !requests.failure(id))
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
    const { ledger, requests, replicas } = this.#parts
    const { shares, ...plan } = requests.neighbourhood.plan()
    const states = requests.neighbourhood.neighbours().map(({ id, state }) => [id, state, shares.get(id)])
    return JSON.stringify([ledger.version, replicas.saving.size, plan, states])
  }
}
