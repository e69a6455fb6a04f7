import { randomUUID } from 'node:crypto'
import { EventEmitter } from 'node:events'
import type { Connection } from '@libp2p/interface'
import { z } from 'zod'
import type { Clock } from '../../base/clock.js'
import { KithError, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Circle } from '../circle/circle.js'
import { idSchema, sealedRecordsSchema } from '../circle/records.js'
import { Channel, checked } from './channel.js'
import { VISIT_MS } from './doorkeeper.js'
import { hangUp } from './host.js'
import { LINK_PROTOCOL, Link } from './link.js'
import { deviceOf } from './peer-id.js'
import { type LinkEvents, type LinkMessage, MAX_LISTENERS, type PeerLinks } from './peers.js'

/** How long a sighting of this machine's twin is believed. A twin that is still running redials sooner. */
const TWIN_MS = 120_000

const helloSchema = z.object({
  member: idSchema,
  /** New at each start, to tell a second process with the same keys from a second dial by the same process. */
  instance: z.string().max(64),
  nowMs: z.number(),
  records: sealedRecordsSchema,
})
const answerSchema = z.union([z.object({ refused: z.string().max(64) }), helloSchema])
const newsSchema = z.object({ records: sealedRecordsSchema })

type Hello = z.infer<typeof helloSchema>

/** The open links, one a member. It greets, checks membership above noise, and passes the circle's news on. */
export class Links extends EventEmitter<LinkEvents> implements PeerLinks {
  /** Why a member last turned this machine away, until they link again. */
  readonly refusals = new Map<string, string>()
  readonly #circle: Circle
  readonly #clock: Clock
  readonly #log: Log
  readonly #instance = randomUUID()
  readonly #open = new Map<string, { link: Link; instance: string }>()
  readonly #greeting = new Set<string>()
  #twinSeenMs = -Infinity

  constructor(circle: Circle, clock: Clock, log: Log) {
    super()
    this.setMaxListeners(MAX_LISTENERS)
    this.#circle = circle
    this.#clock = clock
    this.#log = log
    circle.on('news', (records) => {
      for (const link of this.all()) {
        if (circle.verdict(link.id, deviceOf(link.connection.remotePeer)) !== 'member') this.#drop(link)
        else link.send({ type: 'news', records })
      }
    })
  }

  get(id: string): Link | undefined {
    return this.#open.get(id)?.link
  }

  all(): Link[] {
    return [...this.#open.values()].map(({ link }) => link)
  }

  over(connection: Connection): Link | undefined {
    return this.all().find((link) => link.connection === connection)
  }

  /** Another process is running with a copy of this machine's state folder. */
  get hasTwin(): boolean {
    return this.#clock.steadyMs() - this.#twinSeenMs < TWIN_MS
  }

  /** Makes a link of a connection that this machine dialled. */
  async greet(id: string, connection: Connection): Promise<void> {
    if (this.#open.has(id) || this.#greeting.has(id)) {
      // Two dials of one address can share a connection.
      if (connection.streams.length === 0 && !this.#greeting.has(id)) hangUp(connection)
      return
    }
    this.#greeting.add(id)
    try {
      const channel = new Channel(await connection.newStream(LINK_PROTOCOL))
      channel.send(this.#hello())
      const answer = await channel.receive(answerSchema, VISIT_MS)
      if ('refused' in answer) {
        this.refusals.set(id, answer.refused)
        if (answer.refused === 'twin') this.#twinSeenMs = this.#clock.steadyMs()
        throw new KithError('refused', `${this.#circle.nameOf(id)} refused the link: ${answer.refused}`)
      }
      this.#learn(answer.records)
      if (this.#circle.verdict(id, deviceOf(connection.remotePeer)) !== 'member')
        throw new Error('no longer a member')
      this.#adopt(new Link(id, connection, channel), answer)
    } catch (error) {
      hangUp(connection)
      throw error
    } finally {
      this.#greeting.delete(id)
    }
  }

  /** Answers a greeting. Resolves with the reason when it is refused. */
  readonly answer = async (channel: Channel, connection: Connection): Promise<string | undefined> => {
    const hello = await channel.receive(helloSchema, VISIT_MS)
    const id = hello.member
    this.#learn(hello.records)
    const rival = this.#open.get(id)
    const verdict = (): string => this.#circle.verdict(id, deviceOf(connection.remotePeer))
    if (verdict() === 'member' && rival && (await rival.link.probe())) {
      if (rival.instance === hello.instance) return 'duplicate'
      this.#log.warn(
        { neighbour: this.#circle.nameOf(id) },
        'two daemons are running with copies of one state folder',
      )
      rival.link.send({ type: 'twin' })
      return 'twin'
    }
    if (verdict() !== 'member') return verdict()
    // When two machines dial each other at once, the lower id's dial wins.
    if (this.#greeting.has(id) && this.#circle.self < id) return 'duplicate'
    channel.send(this.#hello())
    // The answer must be ahead of the first blob stream, which the other side accepts only on a link.
    channel.flush()
    this.#adopt(new Link(id, connection, channel), hello)
    return undefined
  }

  closeAll(): void {
    for (const link of this.all()) this.#drop(link)
  }

  #hello(): Hello {
    const records = this.#circle.sealedRecords()
    return { member: this.#circle.self, instance: this.#instance, nowMs: this.#clock.nowMs(), records }
  }

  #adopt(link: Link, { instance, nowMs }: Hello): void {
    const stale = this.get(link.id)
    if (stale) this.#drop(stale)
    this.#open.set(link.id, { link, instance })
    this.refusals.delete(link.id)
    this.#log.info({ neighbour: this.#circle.nameOf(link.id) }, 'neighbour online')
    this.emit('up', link, nowMs - this.#clock.nowMs())
    // What this machine learnt while its greeting was on the way.
    if (link.connection.direction === 'outbound')
      link.send({ type: 'news', records: this.#circle.sealedRecords() })
    void link.listen((message) => this.#dispatch(link, message)).then((reason) => this.#drop(link, reason))
  }

  #dispatch(link: Link, message: LinkMessage): void {
    if (message.type === 'news') this.#learn(checked(newsSchema, message).records)
    else if (message.type === 'twin') this.#twinSeenMs = this.#clock.steadyMs()
    else this.emit('message', link, message)
  }

  #drop(link: Link, reason?: unknown): void {
    link.close()
    if (this.get(link.id) !== link) return
    this.#open.delete(link.id)
    this.#log.info(
      { neighbour: this.#circle.nameOf(link.id), reason: reason && messageOf(reason) },
      'neighbour away',
    )
    this.emit('down', link)
  }

  #learn(records: readonly Uint8Array[]): void {
    this.#circle
      .learn(records)
      .catch((error) => this.#log.error({ error: messageOf(error) }, 'cannot save the circle'))
  }
}
