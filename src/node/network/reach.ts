import { EventEmitter } from 'node:events'
import { z } from 'zod'
import { idSchema, MAX_MEMBERS } from '../circle/records.js'
import { isShareable } from './addresses.js'
import { dialledAddress } from './dial.js'
import type { Links } from './links.js'

/** Links that open or close together are told as one. */
const GATHER_MS = 100

/** Each member that the sender has a link to, and the address if the sender dialled it. */
const reachSchema = z.object({
  links: z.array(z.object({ member: idSchema, address: z.string().max(300).optional() })).max(MAX_MEMBERS),
})

/**
 * Tells the neighbours whom this machine has links to, and keeps what they say of theirs. That shows a member which
 * is running but out of reach, and lets one that can only dial out do so as soon as there is someone to dial.
 */
export class Reach extends EventEmitter<{ appeared: [member: string, address: string | undefined] }> {
  readonly #links: Links
  readonly #heard = new Map<string, ReadonlyMap<string, string | undefined>>()
  #telling: NodeJS.Timeout | undefined

  constructor(links: Links) {
    super()
    this.#links = links
    links.on('up', () => this.#tellSoon())
    links.on('down', ({ id }) => {
      this.#heard.delete(id)
      this.#tellSoon()
    })
    links.on('message', ({ id }, message) => {
      const told = message.type === 'reach' ? reachSchema.safeParse(message).data : undefined
      if (!told) return
      const before = this.#heard.get(id)
      const now = new Map(told.links.map(({ member, address }) => [member, address]))
      this.#heard.set(id, now)
      for (const [member, address] of now) if (!before?.has(member)) this.emit('appeared', member, address)
    })
  }

  /** The neighbours that have a link to this member. Those of release 1 do not say. */
  witnessesOf(member: string): string[] {
    return [...this.#heard].flatMap(([id, linked]) => (linked.has(member) ? id : []))
  }

  /** The addresses at which neighbours have dialled this member, for links that are open now. */
  addressesOf(member: string): string[] {
    return [...new Set([...this.#heard.values()].flatMap((linked) => linked.get(member) ?? []))]
  }

  #tellSoon(): void {
    this.#telling ??= setTimeout(() => {
      this.#telling = undefined
      const open = this.#links.all()
      const links = open.map(({ id: member, connection }) => {
        const address = dialledAddress(connection)
        return connection.direction === 'outbound' && isShareable(address) ? { member, address } : { member }
      })
      for (const link of open) link.send({ type: 'reach', links })
    }, GATHER_MS).unref()
  }
}
