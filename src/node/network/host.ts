import './polyfill.js'
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { generateKeyPairFromSeed } from '@libp2p/crypto/keys'
import type { Connection, ServiceMap } from '@libp2p/interface'
import { createLibp2p, type Libp2p } from 'libp2p'
import { KithError, messageOf } from '../../base/errors.js'
import type { Discovery } from './discovery.js'
import { type OnTls, tcpSharingItsPort } from './listener.js'

/**
 * Above the credit that the blob protocol gives, or frames splinter as the window runs out. Each side assumes that
 * the other's is the same, so it is part of the wire protocol.
 */
const STREAM_WINDOW_BYTES = 2 ** 22

export interface HostOptions {
  readonly deviceSeed: Uint8Array
  readonly listen: readonly string[]
  readonly discovery?: Discovery
  readonly onTls?: OnTls
}

/** A libp2p node that is not yet listening, so that its protocols can be set first. */
export async function createHost({ deviceSeed, listen, discovery, onTls }: HostOptions): Promise<Libp2p> {
  return createLibp2p<ServiceMap>({
    start: false,
    privateKey: await generateKeyPairFromSeed('Ed25519', deviceSeed),
    addresses: { listen: [...listen] },
    transports: [tcpSharingItsPort(onTls)],
    connectionEncrypters: [noise()],
    streamMuxers: [
      yamux({
        enableKeepAlive: false,
        maxInboundStreams: 128,
        streamOptions: { initialStreamWindowSize: STREAM_WINDOW_BYTES },
      }),
    ],
    // Links have a heartbeat of their own, which costs no new stream.
    connectionMonitor: { enabled: false },
    // Machines behind one address, or on loopback, all dial at once when a member comes back.
    connectionManager: {
      maxConnections: 1200,
      inboundConnectionThreshold: 200,
      maxIncomingPendingConnections: 200,
    },
    services: discovery ? { discovery: discovery.service } : {},
  })
}

export async function startHost(host: Libp2p, listen: readonly string[]): Promise<void> {
  try {
    await host.start()
  } catch (error) {
    const text = messageOf(error)
    const where = listen.filter((address) => text.includes(address)).join(', ') || listen.join(', ')
    const cause = text.includes('EADDRINUSE')
      ? 'the port is in use. Stop what uses it, or choose'
      : `${/E[A-Z]{4,}[^\n]*/.exec(text)?.[0] ?? text.split('\n')[0]}. Choose`
    throw new KithError(
      'cannot-listen',
      `Cannot listen on ${where}: ${cause} another address with \`kith config set listen /ip4/0.0.0.0/tcp/PORT\`.`,
    )
  }
}

export function hangUp(connection: Connection): void {
  connection.abort(new Error('closed'))
}
