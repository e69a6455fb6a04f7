import './network/polyfill.js'
import { setMaxListeners } from 'node:events'
import { pino } from 'pino'
import type { Vault } from '../backup/vault.js'
import { type Clock, systemClock } from '../base/clock.js'
import { KithError } from '../base/errors.js'
import type { Log } from '../base/log.js'
import type { Config } from '../config/config.js'
import { loadConfig } from '../config/file.js'
import { inHome } from '../config/home.js'
import type { Calls, Listings } from '../control/api.js'
import { serveControl } from '../control/server.js'
import { tryLock } from '../storage/lock.js'
import { callsOf } from './calls.js'
import { doChores } from './chores.js'
import { loadIdentity } from './circle/identity.js'
import { openServices, type Setting } from './services.js'

const RESTART_KEYS: readonly (keyof Config)[] = ['store', 'listen', 'mdns', 'metrics', 'uiPort']

interface Page {
  readonly url: string
  stop(): Promise<void>
}

export interface DaemonOptions {
  /** Passed in, since the daemon does not import the page. */
  readonly servePage: (parts: {
    port: number
    calls: Calls & Listings
    readFile: Vault['readFile']
    log: Log
  }) => Promise<Page>
  readonly clock?: Clock
}

export async function startDaemon(home: string, options: DaemonOptions): Promise<{ stop(): Promise<void> }> {
  const stopping = new AbortController()
  setMaxListeners(0, stopping.signal)
  const setting = await readSetting(home, options.clock ?? systemClock, stopping.signal)
  const { log } = setting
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
    await serve(setting, options, (close) => closers.push(close))
  } catch (error) {
    await stop()
    throw error
  }
  return { stop: () => stop().then(() => log.info({}, 'stopped')) }
}

async function readSetting(home: string, clock: Clock, signal: AbortSignal): Promise<Setting> {
  const identity = await loadIdentity(home)
  const first = await loadConfig(home)
  let config = first
  const log = pino(
    {
      level: config.logLevel,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    // A log that cannot be written, on a full disk or a closed pipe, must not end the daemon.
    process.stderr.on('error', () => {}),
  )
  async function reload(): Promise<string[]> {
    config = await loadConfig(home)
    log.level = config.logLevel
    return RESTART_KEYS.filter((key) => JSON.stringify(config[key]) !== JSON.stringify(first[key]))
  }
  return { home, identity, config: () => config, reload, clock, log, signal }
}

async function serve(
  setting: Setting,
  { servePage }: DaemonOptions,
  onStop: (close: () => Promise<void>) => void,
): Promise<void> {
  const { home, config, log, signal } = setting
  const services = await openServices(setting, onStop)
  const { network, owner, scheduler } = services
  await network.start()

  let page: Promise<Page> | undefined
  const calls = callsOf(services, async () => {
    page ??= servePage({
      port: config().uiPort,
      calls,
      readFile: (request, work) => owner.vault.readFile(request, work),
      log,
    })
    try {
      return (await page).url
    } catch (error) {
      page = undefined
      throw error
    }
  })
  onStop(async () => (await page)?.stop())
  const { metrics } = config()
  if (metrics) {
    const { serveMetrics } = await import('./metrics/metrics.js')
    onStop((await serveMetrics(metrics, () => calls.status({}, { signal }))).stop)
  }
  const chores = doChores(services)
  onStop(() => chores)
  scheduler.start()
  onStop((await serveControl(home, calls, log)).stop)
  const { name, peerId, addresses } = await calls.status({}, { signal })
  log.info({ name, peerId, addresses }, 'started')
}
