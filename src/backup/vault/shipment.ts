import { formatSize } from '../../base/units.js'
import type { VaultContext } from '../context.js'
import type { SnapshotRecord } from '../format/snapshot.js'
import type { Neighbour } from '../holder.js'
import { Laggards } from '../holders/laggards.js'
import type { Route } from '../holders/replica-set.js'
import type { Answer } from '../holders/reservations.js'
import { layoutOf } from '../holders/targets.js'
import { packsLacking, roomTaken } from '../repair/assignment.js'
import { healthOf } from '../safety/health.js'
import type { Load, Shipment } from '../save/backup.js'
import { NoRoom } from '../vault.js'

/** For the snapshot itself, besides the settings in it. */
export const SNAPSHOT_BYTES = 2048

/** A route, and what each holder that was asked said. It is `complete` when more room would not improve it. */
interface Admission extends Route {
  readonly complete: boolean
  readonly answers: ReadonlyMap<Neighbour, Answer>
}

/** Sends one backup only to holders that have set room aside for all of it. Call `end` afterwards. */
export class ReservedShipment implements Shipment {
  readonly #context: VaultContext
  readonly #signal: AbortSignal
  readonly #snapshotBytes: number

  constructor(context: VaultContext, settings: unknown, signal: AbortSignal) {
    this.#context = context
    this.#signal = signal
    this.#snapshotBytes = SNAPSHOT_BYTES + JSON.stringify(settings).length
    context.replicas.laggards = new Laggards(context.requests.clock)
  }

  async admit(reckonings: readonly (() => Promise<Load>)[]): Promise<void> {
    for (const reckon of reckonings) {
      const { newBytes, groups } = await reckon()
      const load = { newBytes: newBytes + this.#snapshotBytes, groups }
      const admission = await this.#admissionFor(load)
      if (!admission.complete && reckon !== reckonings.at(-1)) continue
      if (admission.copies === 0) throw this.#refusal(load, admission)
      this.#context.replicas.route = admission
      return
    }
  }

  async conclude(record: SnapshotRecord, groups: Load['groups']): Promise<string | undefined> {
    // A forgotten snapshot is in no catalog, and must not become the latest if it is undeleted.
    const sequence = Math.max(record.sequence, this.#context.manifest.lastSequence() + 1)
    const id = await this.deliver({ ...record, sequence }, groups)
    if (id) this.#context.manifest.amend({ inUse: true, lastBackupMs: Math.max(0, record.endMs) })
    return id
  }

  /** As `conclude`, for a snapshot that is no new backup. */
  async deliver(record: SnapshotRecord, groups: Load['groups']): Promise<string | undefined> {
    const context = this.#context
    const { replicas, repository, safety, requests } = context
    if (!(await this.#comeInReach(groups))) return undefined
    // A holder of a whole backup that lacks some of the data gets the snapshot from a repair, after the data.
    const { parts, replicas: copies } = layoutOf(requests.neighbourhood)
    const ready = this.#takers().filter(({ id }) => parts || packsLacking(context, id, groups).length === 0)
    if (ready.length > 0) replicas.route = { holderIds: ready.map(({ id }) => id), copies }
    return repository.saveSnapshot(record, this.#signal, (sealed) => safety.record(sealed, groups))
  }

  end(): void {
    this.#context.replicas.route = undefined
    this.#context.replicas.laggards = undefined
    this.#context.reservations.end(this)
  }

  /** A holder that cannot be asked has not refused, so it is waited for while no other has room. */
  async #admissionFor(load: Load): Promise<Admission> {
    const { requests } = this.#context
    for (;;) {
      const { parts, planned } = layoutOf(requests.neighbourhood)
      const admission = await (parts ? this.#askForShares(load) : this.#askForCopies(load))
      const unasked = planned.filter((holder) => requests.isCutOff(holder))
      if (admission.copies > 0 || !(await requests.waitFor(unasked, this.#signal))) return admission
    }
  }

  /** Waits for a holder that has gone with the only copy of some packs, which is cheaper than sending those again. */
  async #comeInReach(groups: Load['groups']): Promise<boolean> {
    const { replicas, requests } = this.#context
    for (;;) {
      const lacking = groups.find((packs) => !packs.some((id) => replicas.isInReach({ kind: 'pack', id })))
      if (!lacking) return true
      const ids = lacking.flatMap((id) => requests.holdersOf({ kind: 'pack', id }))
      const holders = requests.neighbourhood.neighbours().filter(({ id }) => ids.includes(id))
      if (!(await requests.waitFor(holders, this.#signal))) return false
    }
  }

  #takers(): Neighbour[] {
    return layoutOf(this.#context.requests.neighbourhood).planned.filter(({ state }) => state === 'online')
  }

  async #ask(bytesOn: (holder: Neighbour) => number): Promise<Map<Neighbour, Answer>> {
    const { reservations } = this.#context
    const ask = async (holder: Neighbour): Promise<[Neighbour, Answer]> => [
      holder,
      await reservations.reserve(this, holder, bytesOn(holder), this.#signal),
    ]
    return new Map(await Promise.all(this.#takers().map(ask)))
  }

  /** Each holder must take the new packs, and the older ones that it lacks. */
  async #askForCopies({ newBytes, groups }: Load): Promise<Admission> {
    const answers = await this.#ask(
      ({ id }) => newBytes + roomTaken(packsLacking(this.#context, id, groups), id),
    )
    const holderIds = [...answers].flatMap(([{ id }, { granted }]) => (granted ? [id] : []))
    const complete = [...answers.values()].every(({ granted, freeBytes }) => granted || freeBytes === 0)
    return { holderIds, copies: holderIds.length, complete: complete && holderIds.length > 0, answers }
  }

  /** The holders together must take some number of copies of the new packs, and none more than one. */
  async #askForShares({ newBytes }: Load): Promise<Admission> {
    const { parts, replicas } = layoutOf(this.#context.requests.neighbourhood)
    const wanted = Math.min(replicas, this.#takers().length)
    const total = this.#takers().reduce((sum, { id }) => sum + (parts?.get(id) ?? 0), 0)
    const answers = await this.#ask(
      ({ id }) => newBytes * Math.min(1, (wanted * (parts?.get(id) ?? 0)) / total),
    )
    const roomOn = new Map([...answers].map(([{ id }, { freeBytes }]) => [id, Math.min(freeBytes, newBytes)]))
    const copies = Math.min(wanted, Math.floor([...roomOn.values()].reduce((a, b) => a + b, 0) / newBytes))
    // What one holder has no room for goes to the others.
    if (copies > 0 && [...answers.values()].some(({ granted }) => !granted))
      await this.#ask(({ id }) => roomOn.get(id) ?? 0)
    const holderIds = [...roomOn].flatMap(([id, room]) => (room > 0 ? [id] : []))
    return { holderIds, copies, complete: copies > 0 && copies === wanted, answers }
  }

  #refusal({ newBytes }: Load, { answers }: Admission): Error {
    const { requests, replicas } = this.#context
    const tight = [...answers].filter(([{ id }]) => !requests.isSilent(id))
    if (tight.length === 0) return replicas.refusal(layoutOf(requests.neighbourhood))
    const rooms = tight
      .map(([{ name }, { freeBytes }]) => `${name} has ${formatSize(freeBytes)} free`)
      .join(', ')
    return new NoRoom(
      `No holder has room for this backup, so nothing was sent. It adds ${formatSize(newBytes)}, and ${rooms}.`,
      healthOf(this.#context).sizeBytes + newBytes,
    )
  }
}
