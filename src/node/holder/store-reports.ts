import { EventEmitter } from 'node:events'
import { z } from 'zod'
import type { Store, StoreUsage } from '../../storage/store.js'
import { countSchema, idSchema, MAX_MEMBERS } from '../circle/records.js'
import { checked } from '../network/channel.js'
import type { PeerLinks } from '../network/peers.js'

/** The free space of a disk changes all the time, and a change below this ratio is no news. */
const OFFER_STEP = 0.01

const reportSchema = z.object({
  offered: countSchema,
  used: countSchema,
  holds: z.array(z.tuple([idSchema, countSchema])).max(MAX_MEMBERS),
  /** Release 1 says none of the rest. */
  released: countSchema.optional(),
  diskLimited: z.boolean().optional(),
  problem: z.string().max(64).optional(),
  /** At the present growth, and only when that is soon. */
  fullInDays: countSchema.optional(),
})

/** What a machine tells its neighbours of its store. */
export type StoreReport = z.infer<typeof reportSchema>

/** Tells the neighbours the state of this machine's store, and keeps what they say of theirs. */
export class StoreReports extends EventEmitter<{ change: [] }> {
  readonly #store: Store
  readonly #links: PeerLinks
  readonly #reports = new Map<string, StoreReport>()
  readonly #epochs = new Map<string, number>()
  readonly #daysLeft: (usage: StoreUsage) => number | undefined
  #usage: StoreUsage
  #told: StoreReport

  constructor(
    store: Store,
    usage: StoreUsage,
    links: PeerLinks,
    daysLeft: (usage: StoreUsage) => number | undefined,
  ) {
    super()
    this.#store = store
    this.#usage = usage
    this.#daysLeft = daysLeft
    this.#told = reportOf(usage, daysLeft(usage))
    this.#links = links
    links.on('up', (link) => {
      this.#epochs.set(link.id, this.epochOf(link.id) + 1)
      link.send({ type: 'store', ...this.#told })
    })
    links.on('message', ({ id }, message) => {
      if (message.type === 'store') this.#reports.set(id, checked(reportSchema, message))
      else if (message.type === 'damaged') this.#epochs.set(id, this.epochOf(id) + 1)
      else return
      this.emit('change')
    })
  }

  /** This machine's own, as of the last `update`. */
  get usage(): StoreUsage {
    return this.#usage
  }

  /** What the neighbours were last told of this machine's store. */
  get told(): StoreReport {
    return this.#told
  }

  of(id: string): StoreReport | undefined {
    return this.#reports.get(id)
  }

  freeBytesOn(id: string): number | undefined {
    const report = this.of(id)
    return report && freeIn(report)
  }

  /** Rises whenever what a neighbour holds may have changed unseen: it has linked anew, or has found damage. */
  epochOf(id: string): number {
    return this.#epochs.get(id) ?? 0
  }

  async update(): Promise<void> {
    this.#usage = await this.#store.usage()
    const report = reportOf(this.#usage, this.#daysLeft(this.#usage))
    const { offered } = this.#told
    const isSame = JSON.stringify({ ...report, offered }) === JSON.stringify(this.#told)
    if (isSame && Math.abs(report.offered - offered) <= OFFER_STEP * freeIn(this.#told)) return
    this.#told = report
    for (const link of this.#links.all()) link.send({ type: 'store', ...report })
    this.emit('change')
  }
}

function reportOf(
  { offeredBytes, usedBytes, releasedBytes, owners, diskLimited, problemCode }: StoreUsage,
  fullInDays: number | undefined,
): StoreReport {
  return {
    offered: offeredBytes,
    used: usedBytes,
    holds: [...owners].slice(0, MAX_MEMBERS),
    released: releasedBytes,
    diskLimited,
    ...(fullInDays !== undefined && { fullInDays }),
    ...(problemCode && { problem: problemCode }),
  }
}

/** The live bytes that a store has of an owner's backup. */
export function heldFor(report: StoreReport | undefined, owner: string): number {
  return report?.holds.find(([id]) => id === owner)?.[1] ?? 0
}

/** What is left of a store's offer. */
export function freeIn(report: Pick<StoreReport, 'offered' | 'used'> | undefined): number {
  return report ? Math.max(0, report.offered - report.used) : 0
}

/** Free space changes all the time, and this only when it has changed by about a tenth. */
export function roomStep(freeBytes: number): number {
  return Math.round(10 * Math.log(1 + freeBytes))
}
