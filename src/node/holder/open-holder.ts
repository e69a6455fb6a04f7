import { localHolder } from '../../backup/local-holder.js'
import { ManifestArchive } from '../../backup/manifest/archive.js'
import { inHome } from '../../config/home.js'
import { openStore } from '../../storage/open-store.js'
import type { Store } from '../../storage/store.js'
import type { PeerHolder, Peers } from '../network/peers.js'
import type { Setting } from '../setting.js'
import { Growth } from './growth.js'
import { Sharing } from './sharing.js'
import { StoreReports } from './store-reports.js'

/** A whole store is read once a month, and a small one each time. */
const SCRUBS_A_MONTH = 720
const LEAST_SCRUB_BYTES = 256 * 2 ** 20
/** Changes to the store come in bursts, and are reported together. */
const REPORT_AFTER_MS = 300

/** This machine as a holder of the others' backups. */
export interface HolderSide {
  /** The store in use, which a changed configuration does not move until a restart. */
  readonly storePath: string
  readonly store: Store
  readonly archive: ManifestArchive
  readonly reports: StoreReports
  readonly sharing: Sharing
  /** Since the daemon started. */
  readonly damagedBlobs: number
  /** What that member's requests are answered by. */
  holderFor(owner: string): PeerHolder
  /** Deletes the released blobs whose wait is over, and looks at the disk. Every few seconds. */
  tend(): Promise<void>
  /** Hourly. Each owner hears of damage, and sends the blob again from a good copy. */
  scrub(): Promise<void>
}

export async function openHolderSide(setting: Setting, peers: Peers): Promise<HolderSide> {
  const { circle, links } = peers
  const { home, config, clock, log, signal } = setting
  const storePath = config().store
  let damagedBlobs = 0
  let isReportDue = false
  const store = await openStore({
    path: storePath,
    memoPath: inHome(home, 'storeMemo'),
    offerBytes: () => config().offerBytes,
    deleteAfterMs: () => config().deleteAfterMs,
    member: circle.self,
    memberName: (id) => (circle.others().includes(id) ? circle.nameOf(id) : undefined),
    onDamage(owner) {
      damagedBlobs++
      links.get(owner)?.send({ type: 'damaged' })
    },
    onChange() {
      if (isReportDue) return
      isReportDue = true
      clock
        .sleep(REPORT_AFTER_MS, signal)
        .then(() => {
          isReportDue = false
          return reports.update()
        })
        .catch(() => {})
    },
    clock,
    log,
  })
  const growth = await Growth.open(setting)
  const reports = new StoreReports(store, await store.usage(), links, (usage) => growth.daysLeft(usage))
  const archive = await ManifestArchive.open({
    folder: inHome(home, 'othersManifests'),
    self: circle.self,
    rankOf: (owner, device) => circle.generationOf(owner, device),
  })
  const sharing = new Sharing(store, archive, peers)
  return {
    storePath,
    store,
    archive,
    reports,
    get damagedBlobs() {
      return damagedBlobs
    },
    sharing,
    holderFor: (member) => ({
      ...localHolder(store, member, archive),
      fetch: (blob, fromIds, asking, onArrived) =>
        sharing.fetch(member, blob, fromIds, { signal: asking, onArrived }),
      getOf: (owner, blob, asking) => sharing.give(owner, blob, asking),
      readManifestOf: (owner, pageId, asking) =>
        localHolder(store, owner, archive).readManifest(pageId, asking),
    }),
    async tend() {
      try {
        if (reports.usage.releasedBytes > 0) await store.expire()
      } finally {
        await reports.update()
        await growth.note(reports.usage)
      }
    },
    async scrub() {
      const damaged = await store.scrub(
        Math.max(LEAST_SCRUB_BYTES, reports.usage.usedBytes / SCRUBS_A_MONTH),
        signal,
      )
      if (damaged.length > 0)
        log.warn({ blobs: damaged.length }, 'scrubbing found damage: check the disk of the store')
    },
  }
}
