import { EventEmitter } from 'node:events'
import { z } from 'zod'
import { KithError } from '../../base/errors.js'
import { Turns } from '../../base/turns.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import type { Identity } from './identity.js'
import { Membership, presentDevice, removalsInForce } from './membership.js'
import { type CircleRecord, isDeed, MAX_ADDRESSES, MAX_MEMBERS, readRecord, signRecord } from './records.js'

const fileSchema = z.object({ records: z.array(z.base64()) })

/** Whether a device may speak for a member. */
export type Verdict = 'member' | 'stranger' | 'removed' | 'replaced'

export function readRecords(sealed: readonly Uint8Array[]): CircleRecord[] {
  return sealed.map(readRecord).filter((record) => record !== undefined)
}

/** The machines that hold each other's backups, kept on disk. It emits `news` with the records that it has learnt. */
export class Circle extends EventEmitter<{ news: [Uint8Array[]] }> {
  readonly self: string
  readonly #identity: Identity
  readonly #membership: Membership
  readonly #file: RecordFile<z.infer<typeof fileSchema>>
  readonly #saves = new Turns()
  #unsaved = false

  /** Empty until it loads or learns. */
  constructor(home: string, identity: Identity) {
    super()
    this.self = identity.member
    this.#identity = identity
    this.#membership = new Membership(identity.member)
    this.#file = new RecordFile(inHome(home, 'circle'), fileSchema)
  }

  async load(): Promise<void> {
    const stored = (await this.#file.read())?.records.map((text) => Buffer.from(text, 'base64')) ?? []
    this.#membership.learn(readRecords([this.#identity.certificate, ...stored]))
  }

  /** Everyone who is admitted and not removed, this machine aside. */
  others(): string[] {
    return [...this.#membership.members.keys()].filter(
      (id) => id !== this.self && this.deviceOf(id) && !this.isRemoved(id),
    )
  }

  /** Removed ones too. */
  everyone(): string[] {
    return [...this.#membership.members.keys()]
  }

  isRemoved(id: string): boolean {
    const member = this.#membership.members.get(id)
    return member !== undefined && removalsInForce(member).length > 0
  }

  deviceOf(id: string): string | undefined {
    return presentDevice(this.#membership.members.get(id))?.device
  }

  /** Where a device stands among those that a member has had, later ones higher. Undefined if it is not theirs. */
  generationOf(id: string, device: string): number | undefined {
    return this.#membership.members.get(id)?.devices.find((record) => record.device === device)?.generation
  }

  memberWith(device: string): string | undefined {
    return this.others().find((id) => this.deviceOf(id) === device)
  }

  verdict(id: string, device: string): Verdict {
    const known = this.#membership.members.get(id)?.devices.some((record) => record.device === device)
    if (!known || id === this.self) return 'stranger'
    if (this.deviceOf(id) !== device) return 'replaced'
    return this.isRemoved(id) ? 'removed' : 'member'
  }

  /** Where two machines have one name, each gets the start of its id as well. */
  nameOf(id: string): string {
    const name = this.#membership.members.get(id)?.profile?.name
    if (name === undefined) return id.slice(0, 8)
    const rivals = [...this.#membership.members].some(
      ([other, member]) => other !== id && member.profile?.name === name && !this.isRemoved(other),
    )
    return rivals ? `${name}~${id.slice(0, 4)}` : name
  }

  /** Where a member last said that it stands, this machine too. Empty when it names no site. */
  siteOf(id: string): string {
    return this.#membership.members.get(id)?.profile?.site ?? ''
  }

  addressesOf(id: string): readonly string[] {
    return this.#membership.members.get(id)?.profile?.addresses ?? []
  }

  sealedRecords(author?: string): Uint8Array[] {
    return this.#membership.records
      .filter(({ by }) => author === undefined || by === author)
      .map(({ bytes }) => bytes)
  }

  /** Takes effect at once, and resolves when it is on disk. */
  async learn(sealed: readonly Uint8Array[]): Promise<void> {
    const news = this.#membership.learn(readRecords(sealed)).map(({ bytes }) => bytes)
    if (news.length > 0) {
      this.#unsaved = true
      this.emit('news', news)
    }
    await this.save()
  }

  /** One write serves all the news that came while the last was under way. After a failure, the next call writes. */
  save(): Promise<void> {
    return this.#saves.take(async () => {
      if (!this.#unsaved) return
      this.#unsaved = false
      const records = this.sealedRecords().map((bytes) => Buffer.from(bytes).toString('base64'))
      await this.#file.write({ records }).catch((error) => {
        this.#unsaved = true
        throw error
      })
    })
  }

  /** `theirs` are the newcomer's own records, which may bring a whole circle with them. */
  async admit(id: string, theirs: readonly Uint8Array[]): Promise<void> {
    const pardons = this.#membership.members.get(id)?.removals.map((removal) => removal.id) ?? []
    const admission = signRecord(
      { kind: 'admission', ...this.#author(), member: id, pardons },
      this.#identity.device,
    )
    await this.learn([admission, ...theirs])
    if (this.#membership.members.has(id) && !this.isRemoved(id)) return
    throw new KithError(
      'cannot-admit',
      `This machine can admit no one: it was removed or replaced, or the circle has its limit of ${MAX_MEMBERS} members.`,
    )
  }

  async remove(id: string): Promise<void> {
    const keeps = deedsOf(id, this.#membership.records)
    await this.learn([
      signRecord({ kind: 'removal', ...this.#author(), member: id, keeps }, this.#identity.device),
    ])
    if (!this.isRemoved(id)) {
      throw new KithError(
        'cannot-remove',
        'This machine was removed or replaced. Run `kith remove` on a member.',
      )
    }
  }

  /** Tells the others this machine's name, addresses and site, if they have changed. */
  async describeSelf(name: string, everyAddress: readonly string[], nowMs: number, site = ''): Promise<void> {
    const addresses = everyAddress.slice(0, MAX_ADDRESSES)
    const last = this.#membership.members.get(this.self)?.profile
    const isOwn = last?.device === this.#identity.device.id
    const isSame = last?.name === name && last.addresses.join() === addresses.join()
    if (isOwn && isSame && this.siteOf(this.self) === site) return
    const sequence = Math.max((isOwn ? last.sequence : 0) + 1, Math.floor(nowMs))
    const profile = { sequence, name, addresses, ...(site && { site }) }
    await this.learn([signRecord({ kind: 'profile', ...this.#author(), ...profile }, this.#identity.device)])
  }

  #author(): { by: string; device: string } {
    return { by: this.self, device: this.#identity.device.id }
  }
}

/** The ids of the admissions and removals that a member has signed. */
export function deedsOf(member: string, records: readonly CircleRecord[]): string[] {
  return records.filter((record) => record.by === member && isDeed(record)).map(({ id }) => id)
}
