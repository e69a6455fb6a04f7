import { z } from 'zod'
import { Backoff } from '../../base/backoff.js'
import { systemClock, within } from '../../base/clock.js'
import { endpointOf } from '../../base/endpoint.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { checked } from '../network/channel.js'
import type { Link } from '../network/link.js'
import type { LinkMessage } from '../network/peers.js'
import { dialLane, type LaneGate, TICKET_BYTES, type Ticket } from './handshake.js'
import type { Lane, LaneEvents } from './lane.js'

/** How long transfers wait for a first lane before they take the link. */
const PATIENCE_MS = 1000
const FIRST_RETRY_MS = 15_000
const LAST_RETRY_MS = 1_800_000

const ticketSchema = z.object({
  name: z.string().regex(new RegExp(`^[0-9a-f]{${2 * TICKET_BYTES.name}}$`)),
  secret: z.instanceof(Uint8Array).refine(({ length }) => length === TICKET_BYTES.secret),
  port: z.number().int().min(1).max(65_535).optional(),
})

/** Which way most of a transfer's bytes go. */
export type Direction = 'send' | 'receive'

export interface LaneParts {
  readonly gate: LaneGate
  /** Where this machine listens, if it does. */
  readonly port: () => number | undefined
  readonly onStream: LaneEvents['onStream']
  readonly log: Log
}

/**
 * The lanes beside one link. Each side tries to dial one: receiving is cheapest for the side that dialled, and
 * behind a router or a firewall only one of them gets through. Either lane carries streams both ways.
 */
export class LanePair {
  readonly #link: Link
  readonly #parts: LaneParts
  readonly #retry = new Backoff(systemClock, FIRST_RETRY_MS, LAST_RETRY_MS)
  /** By the direction that each suits. */
  readonly #lanes = new Map<Direction, Lane>()
  readonly #events: LaneEvents
  #ticket: Ticket | undefined
  #isDialling = false
  #isClosed = false
  #patience: Promise<unknown> | undefined
  #onLane: (() => void) | undefined

  constructor(link: Link, parts: LaneParts) {
    this.#link = link
    this.#parts = parts
    this.#events = { onStream: parts.onStream, onEnd: (lane, wasBusy) => this.#ended(lane, wasBusy) }
  }

  /** The best lane that is open now. */
  current(direction: Direction): Lane | undefined {
    return this.#lanes.get(direction) ?? this.#lanes.values().next().value
  }

  /** As `current`, after a try to open what is missing. */
  async open(direction: Direction): Promise<Lane | undefined> {
    if (!this.#lanes.has(direction) && this.#retry.isDue && !this.#isClosed) {
      this.#retry.wait()
      const opened = new Promise<void>((resolve) => {
        this.#onLane = resolve
      })
      this.#patience = within(systemClock, PATIENCE_MS, opened)
      if (!this.#lanes.has('send')) this.#invite()
      if (!this.#lanes.has('receive')) this.#link.send({ type: 'lane-wanted' })
    }
    if (this.#lanes.size === 0) await this.#patience
    return this.current(direction)
  }

  handle(message: LinkMessage): void {
    if (message.type === 'lane-wanted') this.#invite()
    else if (message.type === 'lane-ticket') void this.#dial(checked(ticketSchema, message))
  }

  close(): void {
    this.#isClosed = true
    if (this.#ticket) this.#parts.gate.revoke(this.#ticket)
    for (const lane of this.#lanes.values()) lane.close()
    this.#onLane?.()
  }

  #invite(): void {
    const { gate, port } = this.#parts
    // Both sides may want lanes at once, and one ticket serves both.
    if (this.#ticket && gate.isValid(this.#ticket)) return
    this.#ticket = gate.issue(this.#events, (lane) => this.#adopt('send', lane))
    const ownPort = port()
    this.#link.send({ type: 'lane-ticket', ...this.#ticket, ...(ownPort && { port: ownPort }) })
  }

  async #dial({ port: offeredPort, ...ticket }: z.infer<typeof ticketSchema>): Promise<void> {
    const { remoteAddr, direction } = this.#link.connection
    if (this.#isDialling) return
    this.#isDialling = true
    try {
      const remote = endpointOf(String(remoteAddr))
      // The address that this machine dialled for the link is known to work, even through a forwarded port.
      const port = direction === 'outbound' ? remote?.port : offeredPort
      if (remote && port) this.#adopt('receive', await dialLane({ ...remote, port }, ticket, this.#events))
    } catch (error) {
      this.#parts.log.debug({ address: String(remoteAddr), error: messageOf(error) }, 'no lane')
    } finally {
      this.#isDialling = false
    }
  }

  #adopt(direction: Direction, lane: Lane): void {
    if (this.#isClosed) lane.close()
    if (!lane.isOpen) return
    this.#lanes.get(direction)?.close()
    this.#lanes.set(direction, lane)
    this.#parts.log.debug({ address: String(this.#link.connection.remoteAddr), direction }, 'lane open')
    this.#onLane?.()
  }

  #ended(lane: Lane, wasBusy: boolean): void {
    for (const [direction, each] of this.#lanes) if (each === lane) this.#lanes.delete(direction)
    if (wasBusy) this.#retry.wait()
    else this.#retry.reset()
  }
}
