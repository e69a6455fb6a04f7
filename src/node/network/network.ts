import type { Libp2p } from 'libp2p'
import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import { Circle } from '../circle/circle.js'
import type { Identity } from '../circle/identity.js'
import { Invitations } from '../circle/invitations.js'
import type { Attendance } from './attendance.js'
import { ownAddresses } from './dial.js'
import { Dialer } from './dialer.js'
import { Discovery } from './discovery.js'
import { Doorkeeper } from './doorkeeper.js'
import { ENTRY_PROTOCOL, serveEntry } from './entry.js'
import { createHost, startHost } from './host.js'
import { LINK_PROTOCOL } from './link.js'
import { Links } from './links.js'
import type { OnTls } from './listener.js'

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
export interface Network {
  readonly host: Libp2p
  readonly circle: Circle
  readonly invitations: Invitations
  readonly links: Links
  /** Undefined until the start. */
  readonly dialer: Dialer | undefined
  /** `attendance` says whom to dial. */
  start(attendance: Attendance): Promise<void>
  /** Tells the circle when this machine's name or addresses have changed. */
  announce(): Promise<void>
  stop(): Promise<void>
}

export async function openNetwork(parts: NetworkParts): Promise<Network> {
  const { home, identity, config, clock, log, signal } = parts
  const circle = new Circle(home, identity)
  const invitations = new Invitations(home, clock)
  const links = new Links(circle, clock, log)
  await Promise.all([circle.load(), invitations.load()])

  const { listen, mdns } = config()
  const discovery = mdns ? new Discovery(() => circle.others().length + 1) : undefined
  const host = await createHost({ deviceSeed: identity.deviceSeed, listen, discovery, onTls: parts.onTls })
  let dialer: Dialer | undefined
  discovery?.on('found', (device, addresses) => dialer?.found(device, addresses))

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

  let announced: string | undefined
  async function announce(): Promise<void> {
    const addresses = ownAddresses(host)
    const moved = announced !== undefined && announced !== addresses.join()
    announced = addresses.join()
    // With the state folder's disk full, the daemon must still be found, serve and restore.
    await circle
      .describeSelf(config().name, addresses, clock.nowMs())
      .catch((error) => log.error({ err: error }, 'cannot save the circle'))
    if (!moved) return
    await discovery?.restart()
    // A link over an address that is gone would otherwise linger until its heartbeat is missed.
    await Promise.all(links.all().map(async (link) => (await link.probe()) || link.close()))
    await dialer?.hurry(0)
  }

  return {
    host,
    circle,
    invitations,
    links,
    get dialer() {
      return dialer
    },
    announce,
    async start(attendance): Promise<void> {
      dialled = attendance
      dialer = new Dialer({
        host,
        circle,
        links,
        attendance,
        peers: () => config().peers,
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
