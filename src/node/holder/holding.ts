import { z } from 'zod'
import type { Log } from '../../base/log.js'
import type { Store, StoreUsage } from '../../storage/store.js'
import { countSchema, idSchema, MAX_MEMBERS } from '../circle/records.js'
import { checked } from '../network/channel.js'
import type { Links } from '../network/links.js'

/** A whole store is read once a month, and a small one each time. */
const SCRUBS_A_MONTH = 720
const LEAST_SCRUB_BYTES = 256 * 2 ** 20
/** The free space of a disk changes all the time, and a change below this ratio is no news. */
const OFFER_STEP = 0.01

const reportSchema = z.object({
  offered: countSchema,
  used: countSchema,
  holds: z.array(z.tuple([idSchema, countSchema])).max(MAX_MEMBERS),
})

/** What a machine tells its neighbours of its store. */
export type StoreReport = z.infer<typeof reportSchema>

/** This machine as a holder: its store's state, and what the neighbours say of theirs. */
export class Holding {
  readonly store: Store
  damagedBlobs = 0
  readonly #links: Links
  readonly #log: Log
  readonly #reports = new Map<string, StoreReport>()
  #usage: StoreUsage
  #told: StoreReport

  constructor(store: Store, usage: StoreUsage, links: Links, log: Log) {
    this.store = store
    this.#usage = usage
    this.#told = reportOf(usage)
    this.#links = links
    this.#log = log
    links.on('up', (link) => link.send({ type: 'store', ...this.#told }))
    links.on('message', ({ id }, message) => {
      if (message.type === 'store') this.#reports.set(id, checked(reportSchema, message))
    })
  }

  /** As of the last `update`. */
  get usage(): StoreUsage {
    return this.#usage
  }

  reportOf(id: string): StoreReport | undefined {
    return this.#reports.get(id)
  }

  freeBytesOn(id: string): number | undefined {
    const report = this.#reports.get(id)
    return report && Math.max(0, report.offered - report.used)
  }

  async update(): Promise<void> {
    this.#usage = await this.store.usage()
    const report = reportOf(this.#usage)
    const { offered, used, holds } = this.#told
    const same =
      Math.abs(report.offered - offered) <= OFFER_STEP * offered &&
      report.used === used &&
      `${report.holds}` === `${holds}`
    if (same) return
    this.#told = report
    for (const link of this.#links.all()) link.send({ type: 'store', ...report })
  }

  async expire(): Promise<void> {
    if (this.#usage.releasedBytes > 0) await this.store.expire()
  }

  /** Hourly. Each owner hears of damage, and sends the blob again from a good copy. */
  async scrub(signal: AbortSignal): Promise<void> {
    const damaged = await this.store.scrub(
      Math.max(LEAST_SCRUB_BYTES, this.#usage.usedBytes / SCRUBS_A_MONTH),
      signal,
    )
    if (damaged.length === 0) return
    this.damagedBlobs += damaged.length
    this.#log.warn({ blobs: damaged.length }, 'scrubbing found damage: check the disk of the store')
    for (const owner of new Set(damaged.map(({ owner }) => owner)))
      this.#links.get(owner)?.send({ type: 'damaged' })
  }
}

function reportOf({ offeredBytes, usedBytes, owners }: StoreUsage): StoreReport {
  return { offered: offeredBytes, used: usedBytes, holds: [...owners].slice(0, MAX_MEMBERS) }
}
