import {
  type CircleRecord,
  isDeed,
  isGenuine,
  MAX_DEED_BYTES_EACH,
  MAX_DEEDS_EACH,
  MAX_DEVICES_EACH,
  MAX_MEMBERS,
  MAX_RECORDS,
  MAX_RECORDS_BYTES,
} from './records.js'

/** The rest of the room is kept for the records that shut a machine out. */
const ORDINARY_PART = 3 / 4

/** What the standing records say of one machine that was admitted at some time. */
export interface Member {
  /** Every certified device. The one with the highest generation is the present one. */
  readonly devices: CircleRecord<'device'>[]
  profile?: CircleRecord<'profile'>
  readonly removals: CircleRecord<'removal'>[]
  readonly pardoned: Set<string>
  deeds: number
  deedBytes: number
}

export function presentDevice(member: Member | undefined): CircleRecord<'device'> | undefined {
  return member?.devices.reduce<CircleRecord<'device'> | undefined>(
    (best, next) =>
      !best || next.generation > best.generation || (next.generation === best.generation && next.id > best.id)
        ? next
        : best,
    undefined,
  )
}

export function removalsInForce(member: Member): CircleRecord<'removal'>[] {
  return member.removals.filter(({ id }) => !member.pardoned.has(id))
}

/**
 * Decides which signed records stand, as seen from one machine. There is no founder: trust starts at the machine
 * itself, and spreads along admissions, which inviter and joiner sign for each other.
 *
 * A removal, or the certificate of a new device, lists the records of the machine it shuts out that still stand.
 * Whatever else that machine signs is void, whenever it claims to have signed it, and so is all that rests on it.
 */
export class Membership {
  readonly #self: string
  readonly #records = new Map<string, CircleRecord>()
  readonly #members = new Map<string, Member>()
  #sizeBytes = 0

  constructor(self: string) {
    this.#self = self
    this.#admit(self)
  }

  get members(): ReadonlyMap<string, Member> {
    return this.#members
  }

  get records(): CircleRecord[] {
    return [...this.#records.values()]
  }

  /** Takes in what stands of these, in any order, and returns the ones that are new. */
  learn(offered: readonly CircleRecord[]): CircleRecord[] {
    const fresh = offered.filter(({ id }) => !this.#records.has(id))
    const genuine = new Map<CircleRecord, boolean>()
    const verify = (record: CircleRecord): boolean => {
      if (!genuine.has(record)) genuine.set(record, isGenuine(record))
      return genuine.get(record) as boolean
    }
    // Each removal is applied once at most, since three machines that remove each other would go round for ever.
    const removals = new Set(fresh.filter((record) => record.kind === 'removal'))
    const rest = fresh.filter((record) => record.kind !== 'removal')
    for (let again = fresh.length > 0; again; ) {
      const recertified = this.#grow(rest, verify).some(
        ({ kind, by }) => kind === 'device' && this.#wasReplaced(by),
      )
      if (recertified) this.#dropVoid()
      again = false
      for (const removal of removals) {
        if (!this.#fits(removal) || !verify(removal)) continue
        removals.delete(removal)
        this.#add(removal)
        this.#dropVoid(removal)
        again = true
      }
    }
    return fresh.filter((record) => this.#records.get(record.id) === record)
  }

  /** Adds records until none fits any more. Devices come first, so that a new one shuts its forerunner out at once. */
  #grow(records: readonly CircleRecord[], accept: (record: CircleRecord) => boolean): CircleRecord[] {
    const ordered = records.toSorted((a, b) => Number(b.kind === 'device') - Number(a.kind === 'device'))
    const added: CircleRecord[] = []
    for (let before = -1; added.length > before; ) {
      before = added.length
      for (const record of ordered) {
        if (!this.#fits(record) || !accept(record)) continue
        this.#add(record)
        added.push(record)
      }
    }
    return added
  }

  /** Builds the membership again from the records whose authors were entitled to them. */
  #dropVoid(latest?: CircleRecord<'removal'>): void {
    // A pardon that was known before its removal must not shield the removed machine's own records.
    const shutOut = (record: CircleRecord): boolean =>
      record.by === latest?.member && isDeed(record) && !latest.keeps.includes(record.id)
    const standing = this.records.filter((record) => this.#isEntitled(record) && !shutOut(record))
    this.#records.clear()
    this.#members.clear()
    this.#sizeBytes = 0
    this.#admit(this.#self)
    this.#grow(standing, () => true)
  }

  #wasReplaced(id: string): boolean {
    return (this.#members.get(id)?.devices.length ?? 0) > 1
  }

  #fits(record: CircleRecord): boolean {
    const author = this.#members.get(record.by)
    if (!author || this.#records.has(record.id) || !this.#isEntitled(record)) return false
    if (!this.#hasRoom(record, author)) return false
    if (record.kind === 'profile') return this.#isNewer(record, author)
    // Counted apart, so that nothing that a stolen device signs can keep its successor out.
    if (record.kind === 'device') return author.devices.length < MAX_DEVICES_EACH
    if (record.kind === 'removal' && !this.#members.has(record.member)) return false
    if (record.kind === 'admission' && this.#members.size >= MAX_MEMBERS && !this.#members.has(record.member))
      return false
    return author.deeds < MAX_DEEDS_EACH && author.deedBytes + record.bytes.length <= MAX_DEED_BYTES_EACH
  }

  #hasRoom({ kind, bytes }: CircleRecord, { devices, profile }: Member): boolean {
    const replaced = kind === 'profile' ? profile : undefined
    const addedBytes = bytes.length - (replaced?.bytes.length ?? 0)
    if (addedBytes <= 0) return true
    const part = kind === 'removal' || (kind === 'device' && devices.length > 0) ? 1 : ORDINARY_PART
    return this.#records.size < part * MAX_RECORDS && this.#sizeBytes + addedBytes <= part * MAX_RECORDS_BYTES
  }

  #isEntitled(record: CircleRecord): boolean {
    const author = this.#members.get(record.by)
    if (!author) return false
    if (record.kind === 'device') return true
    if (!author.devices.some(({ device }) => device === record.device)) return false
    if (record.kind === 'profile') return true
    const present = presentDevice(author) as CircleRecord<'device'>
    if (present.device !== record.device && !present.keeps.includes(record.id)) return false
    return removalsInForce(author).every(({ keeps }) => keeps.includes(record.id))
  }

  #isNewer(profile: CircleRecord<'profile'>, author: Member): boolean {
    if (!author.profile) return true
    if (profile.device === author.profile.device) return profile.sequence > author.profile.sequence
    return profile.device === presentDevice(author)?.device
  }

  #add(record: CircleRecord): void {
    const author = this.#members.get(record.by) as Member
    this.#records.set(record.id, record)
    this.#sizeBytes += record.bytes.length
    if (record.kind === 'profile') {
      if (author.profile) this.#records.delete(author.profile.id)
      this.#sizeBytes -= author.profile?.bytes.length ?? 0
      author.profile = record
      return
    }
    if (isDeed(record)) {
      author.deeds++
      author.deedBytes += record.bytes.length
    }
    if (record.kind === 'device') author.devices.push(record)
    else if (record.kind === 'removal') this.#admit(record.member).removals.push(record)
    else {
      const { pardoned } = this.#admit(record.member)
      for (const id of record.pardons) pardoned.add(id)
    }
  }

  #admit(id: string): Member {
    const member = this.#members.get(id) ?? {
      devices: [],
      removals: [],
      pardoned: new Set(),
      deeds: 0,
      deedBytes: 0,
    }
    this.#members.set(id, member)
    return member
  }
}
