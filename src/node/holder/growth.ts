import { z } from 'zod'
import type { Clock } from '../../base/clock.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import type { StoreUsage } from '../../storage/store.js'
import { freeIn } from './store-reports.js'

const DAY_MS = 86_400_000
const WARNING_DAYS = 14
const SAMPLE_EVERY_MS = DAY_MS / 2
const REMEMBER_MS = 28 * DAY_MS

const schema = z.object({ samples: z.array(z.tuple([z.number(), z.number()])).max(100) })

/** A wall time, and the bytes that were used then. */
export type Sample = readonly [atMs: number, usedBytes: number]

/**
 * In how many days a store is full, if that is within two weeks. The largest single rise is left out of the growth,
 * since a first backup or a moved copy comes once.
 */
export function daysUntilFull(samples: readonly Sample[], freeBytes: number): number | undefined {
  const rises = samples
    .slice(1)
    .map(([atMs, bytes], at) => ({ ms: atMs - samples[at][0], bytes: bytes - samples[at][1] }))
  const steady = rises.sort((a, b) => b.bytes / b.ms - a.bytes / a.ms).slice(1)
  if (steady.length < 2) return undefined
  const total = (field: 'ms' | 'bytes'): number => steady.reduce((sum, rise) => sum + rise[field], 0)
  const days = (freeBytes * total('ms')) / total('bytes') / DAY_MS
  return total('bytes') > 0 && days <= WARNING_DAYS ? Math.floor(days) : undefined
}

/** Remembers how full the store was, twice a day for four weeks. */
export class Growth {
  readonly #file: RecordFile<z.infer<typeof schema>>
  readonly #clock: Clock
  #samples: [number, number][] = []

  private constructor(home: string, clock: Clock) {
    this.#file = new RecordFile(inHome(home, 'growth'), schema)
    this.#clock = clock
  }

  static async open({ home, clock }: { home: string; clock: Clock }): Promise<Growth> {
    const growth = new Growth(home, clock)
    growth.#samples = (await growth.#file.readIfSound())?.samples ?? []
    return growth
  }

  daysLeft({ offeredBytes, usedBytes }: StoreUsage): number | undefined {
    return offeredBytes === 0
      ? undefined
      : daysUntilFull(this.#samples, freeIn({ offered: offeredBytes, used: usedBytes }))
  }

  async note({ usedBytes, problem }: StoreUsage): Promise<void> {
    const nowMs = this.#clock.nowMs()
    // Samples from the future are those of a clock that was wrong.
    const recent = this.#samples.filter(([atMs]) => atMs <= nowMs && atMs > nowMs - REMEMBER_MS)
    if (problem || nowMs - (recent.at(-1)?.[0] ?? -Infinity) < SAMPLE_EVERY_MS) return
    this.#samples = [...recent, [nowMs, usedBytes]]
    await this.#file.write({ samples: this.#samples })
  }
}
