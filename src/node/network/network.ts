import type { Libp2p } from 'libp2p'
import type { Clock } from '../../base/clock.js'
import { addressOf, endpointOf, isLoopback } from '../../base/endpoint.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import { Circle } from '../circle/circle.js'
import type { Identity } from '../circle/identity.js'
import { Invitations } from '../circle/invitations.js'
import { isShareable } from './addresses.js'
import { Arrival } from './arrival.js'
import type { Attendance } from './attendance.js'
import { Dialer } from './dialer.js'
import { Discovery } from './discovery.js'
import { Doorkeeper } from './doorkeeper.js'
import { ENTRY_PROTOCOL, serveEntry } from './entry.js'
import { createHost, startHost } from './host.js'
import { LINK_PROTOCOL } from './link.js'
import { Links } from './links.js'
import type { OnTls } from './listener.js'
import { boundAddresses, socketsFor, withAnnounced } from './listening.js'
import type { Peers } from './peers.js'
import { Reach } from './reach.js'

/** Of the addresses that this machine has had, so many are tried in case a member has one now. */
const MAX_FORMER_ADDRESSES = 4

export interface NetworkParts {
  readonly home: string
  readonly identity: Identity
  readonly config: () => Config
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
  readonly onTls?: OnTls
}

/** The libp2p node, the circle, and the links to its members. */
export interface Network extends Required<Pick<Peers, 'dialMissing' | 'awaitCallers' | 'witnessesOf'>> {
  readonly host: Libp2p
  readonly circle: Circle
  readonly invitations: Invitations
  readonly links: Links
  /** Undefined until the start. */
  readonly dialer: Dialer | undefined
  /** Where others may reach this machine. */
  addresses(): string[]
  /** The one that it listens on at the first of its own addresses. */
  port(): number | undefined
  /** Where neighbours have dialled it. */
  reachedAt(): string[]
  /** `attendance` says whom to dial. */
  start(attendance: Attendance): Promise<void>
  /** Tells the circle when this machine's name, site or addresses have changed, and notices that it has slept. */
  announce(): Promise<void>
  stop(): Promise<void>
}

export async function openNetwork(parts: NetworkParts): Promise<Network> {
  const { home, identity, config, clock, log, signal } = parts
  const circle = new Circle(home, identity)
  const invitations = new Invitations(home, clock)
  const links = new Links(circle, clock, log)
  await Promise.all([circle.load(), invitations.load()])

  const sockets = await socketsFor(config().listen)
  const listen = sockets.map(addressOf)
  const bound = (): string[] => boundAddresses(host, sockets)
  const addresses = (): string[] => withAnnounced(bound(), config().announce)
  const discovery = config().mdns
    ? new Discovery({ members: () => circle.others().length + 1, addresses: bound })
    : undefined
  const host: Libp2p = await createHost({
    deviceSeed: identity.deviceSeed,
    listen,
    discovery,
    onTls: parts.onTls,
  })
  const reach = new Reach(links)
  const arrival = new Arrival(links, clock)
  let dialer: Dialer | undefined
  discovery?.on('found', (sighting) => dialer?.found(sighting))
  discovery?.once('deaf', (error) => log.warn({ error: messageOf(error) }, 'mDNS cannot use UDP port 5353'))
  reach.on('appeared', (id, address) => dialer?.appeared(id, address))

  const doorkeeper = new Doorkeeper({
    host,
    clock,
    log,
    isMember: (device) => circle.memberWith(device) !== undefined,
    isLinked: (connection) => links.over(connection) !== undefined,
  })
  await doorkeeper.handle(LINK_PROTOCOL, links.answer)
  let dialled: Attendance | undefined
  const isOnline = (id: string): boolean | undefined =>
    links.get(id) ? true : dialled?.wanted().has(id) ? false : undefined
  const ownDevice = identity.device.id
  await doorkeeper.handle(ENTRY_PROTOCOL, serveEntry({ circle, ownDevice, invitations, isOnline, log }))

  let told: readonly string[] | undefined
  /** When two machines swap addresses, each dials only itself for the other, which is where it was itself. */
  let former: string[] = []
  async function announce(): Promise<void> {
    const [before, now] = [told, addresses()]
    told = now
    const gone = (before ?? circle.addressesOf(circle.self)).filter((address) => !now.includes(address))
    former = [...new Set([...gone, ...former])]
      .filter((address) => isShareable(address) && !now.includes(address))
      .slice(0, MAX_FORMER_ADDRESSES)
    // With the state folder's disk full, the daemon must still be found, serve and restore.
    await circle
      .describeSelf(config().name, now, clock.nowMs(), config().site)
      .catch((error) => log.error({ err: error }, 'cannot save the circle'))
    discovery?.refresh()
    if (before && before.join() !== now.join()) await arrive(gone.length > 0)
    await noticeSleep()
  }

  async function arrive(mayHaveLostLinks: boolean): Promise<void> {
    arrival.note()
    discovery?.restart()
    // A link that is gone would otherwise linger until its heartbeat is missed.
    if (mayHaveLostLinks)
      await Promise.all(links.all().map(async (link) => (await link.probe()) || link.close()))
    dialer?.startOver()
  }

  let waking: Promise<void> | undefined
  async function noticeSleep(): Promise<void> {
    if (arrival.hasSlept()) waking = arrive(true)
    await waking
  }

  return {
    host,
    circle,
    invitations,
    links,
    get dialer() {
      return dialer
    },
    addresses,
    port: () => endpointOf(bound()[0] ?? '')?.port,
    reachedAt: () => reach.addressesOf(circle.self),
    announce,
    async dialMissing(...patience): Promise<void> {
      await noticeSleep()
      await dialer?.hurry(...patience)
    },
    async awaitCallers(isMissed, waitSignal): Promise<void> {
      // No other machine can dial one that listens on loopback alone.
      if (!sockets.every(isLoopback)) await arrival.awaitCallers(isMissed, waitSignal)
    },
    witnessesOf: (id) => (dialer?.hasFailed(id) && !links.refusals.has(id) ? reach.witnessesOf(id) : []),
    async start(attendance): Promise<void> {
      dialled = attendance
      dialer = new Dialer({
        host,
        circle,
        links,
        attendance,
        peers: () => [...config().peers, ...former],
        clock,
        log,
        signal,
      })
      await startHost(host, listen)
      await announce()
    },
    async stop(): Promise<void> {
      links.closeAll()
      await host.stop()
      await circle.save()
    },
  }
}
