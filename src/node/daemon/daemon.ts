import '../network/polyfill.js'
import { setMaxListeners } from 'node:events'
import { type Logger, pino } from 'pino'
import type { FileView, Vault } from '../../backup/vault.js'
import { type Clock, systemClock } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { inHome } from '../../config/home.js'
import type { Calls, Listings } from '../../control/api.js'
import { serveControl } from '../../control/server.js'
import { tryLock } from '../../storage/lock.js'
import { BlobExchange } from '../blobs/exchange.js'
import { LaneGate } from '../lane/handshake.js'
import { every } from '../loop/every.js'
import { openMember } from '../member/open-member.js'
import { joiningCalls } from '../network/joining.js'
import { openNetwork } from '../network/network.js'
import type { Peers } from '../network/peers.js'
import { readSetting, type Setting } from '../setting.js'
import { mountingCalls, type Served } from './mounting.js'

export interface DaemonOptions {
  /** Both are passed in, since the daemon does not import `web`. */
  readonly servePage: (parts: {
    port: number
    calls: Calls & Listings
    readFile: Vault['readFile']
    log: Log
  }) => Promise<Served>
  readonly serveSnapshots: (view: FileView, log: Log) => Promise<Served>
  readonly clock?: Clock
}

export async function startDaemon(home: string, options: DaemonOptions): Promise<{ stop(): Promise<void> }> {
  const stopping = new AbortController()
  setMaxListeners(0, stopping.signal)
  const log = createLog()
  const setting = await readSetting(home, {
    clock: options.clock ?? systemClock,
    log,
    signal: stopping.signal,
  })
  log.level = setting.config().logLevel
  const unlock = tryLock(inHome(home, 'lock'))
  if (!unlock)
    throw new KithError(
      'already-running',
      `A daemon is already running on ${home}. Stop it first, or use another --home.`,
    )

  const closers: (() => unknown)[] = [unlock]
  async function stop(): Promise<void> {
    stopping.abort(new KithError('cancelled', 'The daemon is stopping.'))
    for (const close of closers.splice(0).reverse()) {
      await Promise.resolve(close()).catch((error) =>
        log.error({ err: error }, 'a service did not stop cleanly'),
      )
    }
  }
  try {
    await serve(setting, log, options, (close) => closers.push(close))
  } catch (error) {
    await stop()
    throw error
  }
  return { stop: () => stop().then(() => log.info({}, 'stopped')) }
}

function createLog(): Logger {
  return pino(
    {
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // A log that cannot be written, on a full disk or a closed pipe, must not end the daemon.
    process.stderr.on('error', () => {}),
  )
}

/** Puts a member on the real network, and opens the ways in which its user reaches it. */
async function serve(
  setting: Setting,
  log: Logger,
  { servePage, serveSnapshots }: DaemonOptions,
  onStop: (close: () => Promise<unknown>) => void,
): Promise<void> {
  const { home, identity, config, clock, signal } = setting
  if (setting.configFile().isEmpty) log.warn({}, 'config.yaml is empty, so no path is backed up')
  const gate = new LaneGate()
  const network = await openNetwork({ ...setting, onTls: gate.accept })
  const { circle, links } = network
  const blobs = new BlobExchange({ network, gate, config, clock, log })
  const peers: Peers = {
    circle,
    links,
    holder: (id) => blobs.holder(id),
    dialMissing: network.dialMissing,
    awaitCallers: network.awaitCallers,
    witnessesOf: network.witnessesOf,
    transport: () => ({
      addresses: network.addresses(),
      reachedAt: network.reachedAt(),
      sentBytes: blobs.meters.upload.totalBytes,
      receivedBytes: blobs.meters.download.totalBytes,
    }),
  }
  const member = await openMember(setting, peers, onStop)
  const { attendance, vault } = member.owner
  onStop(() => blobs.stop())
  onStop(() => network.stop())
  await blobs.serve(member.holder)
  await network.start(attendance)

  let page: Promise<Served> | undefined
  const calls: Calls & Listings = {
    ...member.calls,
    ...joiningCalls(identity, network, attendance, config),
    ...mountingCalls(member.calls, () => serveSnapshots(vault.openView(), log)),
    async reload(request, work) {
      const result = await member.calls.reload(request, work)
      log.level = config().logLevel
      await network.announce()
      return result
    },
    async ui() {
      page ??= servePage({ port: config().uiPort, calls, readFile: vault.readFile, log })
      try {
        return { url: (await page).url }
      } catch (error) {
        page = undefined
        throw error
      }
    },
  }
  onStop(async () => (await page)?.stop())
  onStop(() => calls.unmount({}, { signal }))
  const { metrics } = config()
  if (metrics) {
    const { serveMetrics } = await import('../metrics/metrics.js')
    onStop((await serveMetrics(metrics, () => calls.status({}, { signal }))).stop)
  }
  const running = Promise.all([
    member.run(),
    every(setting, { name: 'dialling', periodMs: 1000, firstMs: 0 }, () => network.dialer?.tick()),
    every(setting, { name: 'announcing', periodMs: 3000 }, () => network.announce()),
  ])
  onStop(() => running)
  onStop((await serveControl(home, calls, log)).stop)
  const { name, peerId, addresses } = await calls.status({}, { signal })
  log.info({ name, peerId, addresses }, 'started')
}
