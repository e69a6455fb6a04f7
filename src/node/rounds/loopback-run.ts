import { randomBytes } from 'node:crypto'
import type { Connection, Stream } from '@libp2p/interface'
import type { Libp2p } from 'libp2p'
import { systemClock } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import { silentLog } from '../../base/log.js'
import type { Machine, NodeProgram, Link as PlacedLink } from '../../protocol/program.js'
import { Channel } from '../network/channel.js'
import { createHost } from '../network/host.js'
import { LINK_PROTOCOL, Link } from '../network/link.js'
import type { Enter, RunResult } from './run.js'
import { Synchronizer } from './synchronizer.js'
import { MAX_AMOUNT } from './wire.js'

const MAX_NODES = 128
const MAX_LINKS = 1024

export interface LoopbackNode {
  readonly machine: Machine
  /** Both ends list a link. */
  readonly links: readonly PlacedLink[]
}

export interface LoopbackPeer {
  readonly id: string
  readonly host: Libp2p
  readonly links: Map<string, Link>
  readonly synchronizer: Synchronizer
  readonly enter: Enter
}

/** Runs a program on real libp2p nodes in this process, one run for each connected part of the network. */
export async function runOnLoopback(
  program: NodeProgram,
  nodes: readonly LoopbackNode[],
  seed: number,
): Promise<RunResult[]> {
  const peers = await startLoopback(nodes, () => program)
  try {
    const results: RunResult[] = []
    for (const { id, synchronizer, enter } of peers) {
      if (results.some(({ outcomes }) => outcomes.some((outcome) => outcome.id === id))) continue
      const terms = { algorithm: 'program', seed, dryRun: true }
      results.push((await synchronizer.run(terms, enter, new AbortController().signal)) as RunResult)
    }
    return results
  } finally {
    await stopLoopback(peers)
  }
}

/** The daemon's links and synchronizer without its circle and store. Each node's one program is named "program". */
export async function startLoopback(
  nodes: readonly LoopbackNode[],
  programOf: (id: string) => NodeProgram,
  patienceMs?: number,
): Promise<LoopbackPeer[]> {
  const linkCount = nodes.reduce((sum, { links }) => sum + links.length, 0) / 2
  if (
    nodes.length > MAX_NODES ||
    linkCount > MAX_LINKS ||
    nodes.some(({ machine }) => machine.size > MAX_AMOUNT || machine.id.length > 256)
  ) {
    throw new KithError(
      'too-large',
      `Real nodes run ${MAX_NODES} machines and ${MAX_LINKS} links at most, with sizes up to 2^48 and ids up to 256 characters. Run this network in memory.`,
    )
  }
  const peers = await Promise.all(
    nodes.map((node) => createPeer(node, programOf(node.machine.id), patienceMs)),
  )
  try {
    const byId = new Map(peers.map((peer) => [peer.id, peer]))
    for (const [index, { links }] of nodes.entries()) {
      const later = links.filter(({ id }) => id > peers[index].id)
      for (const { id } of later) await connect(peers[index], byId.get(id) as LoopbackPeer)
    }
    return peers
  } catch (error) {
    await stopLoopback(peers)
    throw error
  }
}

export async function stopLoopback(peers: readonly LoopbackPeer[]): Promise<void> {
  for (const { links } of peers) for (const link of links.values()) link.close()
  await Promise.all(peers.map(({ host }) => host.stop()))
}

async function createPeer(
  node: LoopbackNode,
  program: NodeProgram,
  patienceMs?: number,
): Promise<LoopbackPeer> {
  const { id } = node.machine
  const host = await createHost({ deviceSeed: randomBytes(32), listen: ['/ip4/127.0.0.1/tcp/0'] })
  await host.start()
  const links = new Map<string, Link>()
  const enter: Enter = async (neighbours) => ({
    machine: node.machine,
    links: neighbours.map((other) => node.links.find((link) => link.id === other) as PlacedLink),
    commit: async () => {},
  })
  const parts = { self: id, programs: { program }, enter, clock: systemClock, log: silentLog, patienceMs }
  return {
    id,
    host,
    links,
    enter,
    synchronizer: new Synchronizer({ ...parts, links: () => [...links.values()] }),
  }
}

async function connect(caller: LoopbackPeer, called: LoopbackPeer): Promise<void> {
  const answered = Promise.withResolvers<void>()
  await called.host.handle(
    LINK_PROTOCOL,
    (stream, connection) => {
      if (!connection.remotePeer.equals(caller.host.peerId)) return stream.abort(new Error('not a neighbour'))
      attach(called, caller.id, connection, stream)
      answered.resolve()
    },
    { force: true },
  )
  const connection = await caller.host.dial(called.host.getMultiaddrs())
  attach(caller, called.id, connection, await connection.newStream(LINK_PROTOCOL))
  await answered.promise
}

function attach(
  { links, synchronizer }: LoopbackPeer,
  id: string,
  connection: Connection,
  stream: Stream,
): void {
  const link = new Link(id, connection, new Channel(stream))
  links.set(id, link)
  void link
    .listen((message) => synchronizer.receive(link, message))
    .then(() => {
      links.delete(id)
      synchronizer.linkClosed(id)
    })
}
