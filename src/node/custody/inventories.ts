import { EventEmitter } from 'node:events'
import { z } from 'zod'
import { type Head, MAX_ITEMS } from '../../backup/manifest/format.js'
import { Bits } from '../../base/bits.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import { bytesSchema, countSchema, idSchema } from '../circle/records.js'
import type { PeerLink, Peers } from '../network/peers.js'
import type { Inventory } from './ward.js'

/** What is said of an absent member, under a manifest that is not in force here, may be this much longer. */
const MAX_HEARSAY_BYTES = 2 ** 16

const fields = {
  owner: idSchema,
  holder: idSchema,
  head: idSchema,
  soundBytes: countSchema,
  lackBytes: countSchema,
}
const messageSchema = z.object({ ...fields, has: bytesSchema(MAX_ITEMS / 2), isTaking: z.boolean() })
const fileSchema = z.object({ inventories: z.array(z.object({ ...fields, has: z.base64() })) })

type HeadOf = (owner: string) => Pick<Head, 'id' | 'blobCount' | 'spareCount'> | undefined

interface Noted extends Inventory {
  readonly owner: string
  readonly holder: string
  /** The link over which the holder itself said so. */
  readonly over?: PeerLink
}

/**
 * What each member has of each absent owner's backup. Members tell each other, and pass on what they know of those
 * who are away, so that a copy on a sleeping machine is not made again.
 */
export class Inventories extends EventEmitter<{ change: [] }> {
  /** Rises with every change. */
  version = 0
  readonly #peers: Peers
  readonly #file: RecordFile<z.infer<typeof fileSchema>>
  readonly #headOf: HeadOf
  readonly #noted = new Map<string, Noted>()
  #savedVersion = 0

  /** `headOf` gives the head in force, for an owner whose manifest is kept. */
  constructor(home: string, peers: Peers, headOf: HeadOf) {
    super()
    this.#peers = peers
    this.#file = new RecordFile(inHome(home, 'custody'), fileSchema)
    this.#headOf = headOf
    peers.links.on('up', (link) => {
      for (const noted of this.#current()) if (noted.holder !== link.id) send(link, noted)
    })
    peers.links.on('message', (link, message) => {
      const said = message.type === 'inventory' ? messageSchema.safeParse(message).data : undefined
      if (said) this.#hear(link, { ...said, has: new Bits(Uint8Array.from(said.has)) })
    })
  }

  async load(): Promise<void> {
    for (const { has, ...noted } of (await this.#file.readIfSound())?.inventories ?? [])
      this.#noted.set(noted.owner + noted.holder, {
        ...noted,
        has: new Bits(Buffer.from(has, 'base64')),
        isTaking: false,
      })
  }

  /** This machine's own are not kept, since its store may change while the daemon is off. */
  async save(): Promise<void> {
    if (this.#savedVersion === this.version) return
    const { version } = this
    const inventories = this.#current()
      .filter(({ holder }) => holder !== this.#peers.circle.self)
      .map(({ owner, holder, head, soundBytes, lackBytes, has }) => {
        return { owner, holder, head, soundBytes, lackBytes, has: Buffer.from(has.bytes).toString('base64') }
      })
    await this.#file.write({ inventories })
    this.#savedVersion = version
  }

  /** For the manifest in force. Of a member that is online, only what it has said itself since it linked. */
  of(owner: string, holder: string): Inventory | undefined {
    const link = this.#peers.links.get(holder)
    if (!link && holder !== this.#peers.circle.self) return this.lastOf(owner, holder)
    const noted = this.#noted.get(owner + holder)
    return noted && noted.head === this.#headOf(owner)?.id && noted.over === link ? noted : undefined
  }

  /** What a member had when it was last heard of. */
  lastOf(owner: string, holder: string): Inventory | undefined {
    const noted = this.#noted.get(owner + holder)
    return noted && noted.head === this.#headOf(owner)?.id ? { ...noted, isTaking: false } : undefined
  }

  /** A member could not give a blob that it says it has. That stands until it says anew what it has. */
  disbelieve(owner: string, holder: string, number: number): void {
    const noted = this.#noted.get(owner + holder)
    if (!noted?.has.has(number)) return
    const has = new Bits(Uint8Array.from(noted.has.bytes))
    has.delete(number)
    this.#note({ ...noted, has, revision: (noted.revision ?? 0) + 1 })
  }

  setOwn(owner: string, inventory: Inventory): void {
    const noted = { ...inventory, owner, holder: this.#peers.circle.self }
    this.#note(noted)
    for (const link of this.#peers.links.all()) send(link, noted)
  }

  #hear(link: PeerLink, said: Noted): void {
    const { circle, links } = this.#peers
    const members = circle.others()
    if (!members.includes(said.owner) || !members.includes(said.holder) || said.owner === said.holder) return
    if (said.has.bytes.length > this.#maxBytesOf(link, said)) return
    const known = this.lastOf(said.owner, said.holder)
    // What is said of an absent member may only add to what it said itself.
    const adds = said.soundBytes > (known?.soundBytes ?? 0) && (!known || said.head === known.head)
    if (said.holder === link.id) this.#note({ ...said, over: link })
    else if (adds && !links.get(said.holder)) this.#note({ ...said, isTaking: false })
  }

  /** Inventories are counted, saved and passed on, so none may be much longer than a bit for each blob. */
  #maxBytesOf(link: PeerLink, { owner, holder, head }: Noted): number {
    const { id, blobCount = 0, spareCount = 0 } = this.#headOf(owner) ?? {}
    const fitting = (blobCount + spareCount) / 4 + 64
    if (head === id) return fitting
    // The manifest may be on its way, and a holder does not say again what it has.
    return holder === link.id ? Infinity : fitting + MAX_HEARSAY_BYTES
  }

  #note(noted: Noted): void {
    this.#noted.set(noted.owner + noted.holder, noted)
    this.version++
    this.emit('change')
  }

  #current(): Noted[] {
    return [...this.#noted.values()].filter(({ owner, head }) => head === this.#headOf(owner)?.id)
  }
}

function send(link: PeerLink, { owner, holder, head, has, soundBytes, lackBytes, isTaking }: Noted): void {
  link.send({
    type: 'inventory',
    owner,
    holder,
    head,
    has: Uint8Array.from(has.bytes),
    soundBytes,
    lackBytes,
    isTaking,
  })
}
