import type { Machine } from '../world/machine.js'
import type { Library } from './library.js'

/** The ids of the blobs that each holder has of one owner. */
export type Holdings = ReadonlyMap<Machine, ReadonlySet<string>>

interface Needy {
  readonly id: string
  readonly needs: readonly number[]
}

function bitCount(bits: number): number {
  return bits === 0 ? 0 : 1 + bitCount(bits & (bits - 1))
}

/** Says how many holders each snapshot can lose, from which holder has which blob. */
export class Census {
  readonly #holdings: Holdings
  /** For each chunk, a bit for each holder that has it in some pack. */
  readonly #holders: Uint8Array

  constructor(library: Library, holdings: Holdings) {
    this.#holdings = holdings
    this.#holders = new Uint8Array(library.chunkCount)
    for (const [place, blobs] of [...holdings.values()].entries())
      for (const id of blobs) for (const chunk of library.chunksOf(id)) this.#holders[chunk] |= 1 << place
  }

  /** The fewest holders of anything that it needs. With n, it restores after any n − 1 are lost. */
  copies({ id, needs }: Needy): number {
    let fewest = 0
    for (const blobs of this.#holdings.values()) if (blobs.has(id)) fewest++
    for (const chunk of needs) fewest = Math.min(fewest, bitCount(this.#holders[chunk] ?? 0))
    return fewest
  }

  /** How many copies its pieces lack in all, for r of each. */
  gaps({ id, needs }: Needy, replicas: number): number {
    const own = [...this.#holdings.values()].filter((blobs) => blobs.has(id)).length
    const counts = [own, ...needs.map((chunk) => bitCount(this.#holders[chunk] ?? 0))]
    return counts.reduce((sum, copies) => sum + Math.max(0, replicas - copies), 0)
  }

  /** For a report: how much of a snapshot each holder has. */
  describe({ id, needs }: Needy): string {
    const shares = [...this.#holdings].map(([{ name }, blobs], place) => {
      const chunks = needs.filter((chunk) => this.#holders[chunk] & (1 << place)).length
      return `${name} ${chunks}${blobs.has(id) ? ' and the snapshot' : ''}`
    })
    return `of its ${needs.length} chunks: ${shares.join(', ')}`
  }
}

export function only(holdings: Holdings, counts: (holder: Machine) => boolean): Holdings {
  return new Map([...holdings].filter(([holder]) => counts(holder)))
}
