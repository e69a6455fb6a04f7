import type { Clock } from '../base/clock.js'
import type { Log } from '../base/log.js'
import type { Config } from '../config/config.js'
import { inHome } from '../config/home.js'
import { openStore } from '../storage/open-store.js'
import { Activity } from './activity.js'
import { Meter, type Meters } from './blobs/meter.js'
import { serveBlobs } from './blobs/service.js'
import type { Identity } from './circle/identity.js'
import { Holding } from './holder/holding.js'
import { type Network, openNetwork } from './network/network.js'
import { Backups } from './owner/backups.js'
import { Keeper } from './owner/keeper.js'
import { Owner } from './owner/owner.js'
import { Recovery } from './owner/recovery.js'
import { scheduledRun } from './owner/scheduled-run.js'
import { Placer } from './placement/placer.js'
import { PlanFile } from './placement/plan.js'
import { openScheduler, type Scheduler } from './schedule/scheduler.js'

export interface Setting {
  readonly home: string
  readonly identity: Identity
  readonly config: () => Config
  /** Reads the configuration again, and names the changed keys that need a restart. */
  readonly reload: () => Promise<string[]>
  readonly clock: Clock
  readonly log: Log
  /** Aborts when the daemon stops. */
  readonly signal: AbortSignal
}

/** The parts of a running daemon. */
export interface Services extends Setting {
  readonly storePath: string
  readonly network: Network
  readonly meters: Meters
  readonly holding: Holding
  readonly owner: Owner
  readonly recovery: Recovery
  readonly placer: Placer
  readonly keeper: Keeper
  readonly backups: Backups
  readonly scheduler: Scheduler
  readonly activity: Activity
}

/** Wires the services together and starts none. Each that must be closed is handed to `onStop` as it opens. */
export async function openServices(
  setting: Setting,
  onStop: (close: () => Promise<void>) => void,
): Promise<Services> {
  const { home, config, reload, clock, log, signal } = setting
  const storePath = config().store
  const store = await openStore({
    path: storePath,
    memoPath: inHome(home, 'storeMemo'),
    offerBytes: () => config().offerBytes,
    deleteAfterMs: () => config().deleteAfterMs,
    clock,
    log,
  })
  onStop(() => store.close())

  const partners = (): string[] => [...owner.holderIds(), ...holding.usage.owners.keys()]
  const network = await openNetwork({ ...setting, partners, isSearching: () => recovery.isPending })
  const meters = {
    upload: new Meter(() => config().limit.upload, clock),
    download: new Meter(() => config().limit.download, clock),
  }
  const holding = new Holding(store, await store.usage(), network.links, log)
  await serveBlobs(network, store, meters, log)

  const plan = new PlanFile(home)
  const recovery = new Recovery(home, reload, log)
  await Promise.all([plan.load(), recovery.load()])
  const owner = new Owner({
    ...setting,
    network,
    plan,
    meters,
    storePath,
    isRecovering: () => recovery.isPending,
    freeBytesOn: (id) => holding.freeBytesOn(id),
  })
  await owner.open()
  onStop(() => owner.vault.close())
  onStop(() => network.stop())

  const activity = new Activity(signal)
  const placer = new Placer({ ...setting, network, owner, holding, plan, onPlaced: () => keeper.wake() })
  const keeper: Keeper = new Keeper({ ...setting, network, owner, holding, placer, recovery, activity })
  const backups = new Backups({ ...setting, network, owner, placer, keeper, recovery })
  const scheduler = await openScheduler({ ...setting, run: (ending) => scheduledRun(services, ending) })
  onStop(async () => {
    await Promise.all([scheduler.stop(), placer.stop(), activity.drained()])
  })
  const services: Services = {
    ...setting,
    storePath,
    network,
    meters,
    holding,
    owner,
    recovery,
    placer,
    keeper,
    backups,
    scheduler,
    activity,
  }
  return services
}
