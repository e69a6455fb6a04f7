import { Bits } from '../../base/bits.js'
import { ByteReader, ByteWriter } from '../format/bytes.js'

/** The packs that have some chunk, any one of which will do. Most groups are of one, and a lost chunk's is empty. */
export type Group = readonly string[]

export interface SnapshotNeeds {
  /** Numbers of groups. */
  readonly groups: Bits
  /** False when a folder could not be read, so that what lies below it is unknown. */
  readonly isComplete: boolean
}

/**
 * What each snapshot needs of the packs. It says nothing of holders, so it stays true while copies come and go.
 * If a chunk later lands in another pack too, this undercounts copies, which is safe.
 */
export class Needs {
  /** Rises with every change. */
  version = 0
  groups: Group[] = []
  readonly #numbers = new Map<string, number>()
  readonly #snapshots = new Map<string, SnapshotNeeds>()

  /** What cannot be decoded is left out, and is found again by walking the snapshots. */
  static decode(bytes: Uint8Array | undefined): Needs {
    const needs = new Needs()
    try {
      const reader = new ByteReader(bytes ?? Uint8Array.of(0))
      for (let count = reader.uint(); count > 0; count--)
        needs.numberOf(new ByteReader(reader.bytes()).all((packs) => packs.id()))
      while (!reader.done) {
        const [id, isComplete] = [reader.id(), reader.uint() === 1]
        needs.set(id, { isComplete, groups: new Bits(Uint8Array.from(reader.bytes())) })
      }
      return needs
    } catch {
      return new Needs()
    }
  }

  encode(): Uint8Array {
    const writer = new ByteWriter().uint(this.groups.length)
    for (const packs of this.groups) {
      writer.uint(32 * packs.length)
      for (const id of packs) writer.id(id)
    }
    for (const [id, { groups, isComplete }] of this.#snapshots)
      writer.id(id).uint(+isComplete).bytes(groups.bytes)
    return writer.view()
  }

  numberOf(packs: Group): number {
    const key = packs.length === 1 ? packs[0] : packs.toSorted().join()
    let number = this.#numbers.get(key)
    if (number === undefined) {
      number = this.groups.push(packs) - 1
      this.#numbers.set(key, number)
    }
    return number
  }

  bitsOf(groups: readonly Group[]): Bits {
    const bits = new Bits()
    for (const packs of groups) bits.add(this.numberOf(packs))
    return bits
  }

  ids(): string[] {
    return [...this.#snapshots.keys()]
  }

  of(snapshotId: string): SnapshotNeeds | undefined {
    return this.#snapshots.get(snapshotId)
  }

  groupsOf(snapshotIds: readonly string[]): Group[] {
    const sets = snapshotIds.flatMap((id) => this.of(id)?.groups ?? [])
    return Array.from(Bits.union(sets), (number) => this.groups[number])
  }

  set(snapshotId: string, needs: SnapshotNeeds): void {
    this.#snapshots.set(snapshotId, needs)
    this.version++
  }

  delete(snapshotId: string): void {
    if (this.#snapshots.delete(snapshotId)) this.version++
  }

  /** Renumbers the groups once more than half are unused. */
  compact(): void {
    if (2 * this.groupsOf(this.ids()).length >= this.groups.length) return
    const old = this.groups
    this.groups = []
    this.#numbers.clear()
    for (const [id, { groups, isComplete }] of this.#snapshots)
      this.set(id, { isComplete, groups: this.bitsOf(Array.from(groups, (number) => old[number])) })
  }
}
