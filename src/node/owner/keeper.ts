import { Backoff } from '../../base/backoff.js'
import type { Clock } from '../../base/clock.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Work } from '../../base/work.js'
import type { Activity } from '../activity.js'
import type { Holding } from '../holder/holding.js'
import type { Network } from '../network/network.js'
import type { Placer } from '../placement/placer.js'
import type { Owner } from './owner.js'
import type { Recovery } from './recovery.js'

/** How long a command waits for the neighbours that are missing. Longer while no holder may have been reached. */
const DIAL_PATIENCE_MS = 1000
const LONG_DIAL_PATIENCE_MS = 7000
/** A holder that is slow to list must not hold up every command. */
const LISTING_PATIENCE_MS = 20_000
const REPAIR_EVERY_MS = 300_000

export interface KeeperParts {
  readonly network: Network
  readonly owner: Owner
  readonly holding: Holding
  readonly placer: Placer
  readonly recovery: Recovery
  readonly activity: Activity
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
}

/** What the daemon does for its own backup unasked: it learns what holders have, places again, and repairs. */
export class Keeper {
  movedBytes = 0
  readonly #parts: KeeperParts
  readonly #listings = new Map<string, { running?: Promise<void>; wanted: boolean; retry: Backoff }>()
  /** For each holder, a disagreement about its bytes, and whether a listing has been asked for because of it. */
  readonly #disputes = new Map<string, { figures: string; asked: boolean }>()
  readonly #placing: Backoff
  readonly #repairing: Backoff
  #reasonSinceMs: number | undefined
  #situation = ''
  #changes = 0

  constructor(parts: KeeperParts) {
    const {
      network: { links },
      clock,
    } = parts
    this.#parts = parts
    this.#placing = new Backoff(clock, 2000, 300_000)
    this.#repairing = new Backoff(clock, 2000, REPAIR_EVERY_MS)
    links.on('up', ({ id }) => this.#relist(id))
    links.on('message', ({ id }, { type }) => type === 'damaged' && this.#relist(id))
  }

  /** Resolves when the neighbours that can be reached are linked, and the vault knows what they have. */
  async catchUp(): Promise<void> {
    const { network, recovery, clock } = this.#parts
    await network.dialer.hurry(DIAL_PATIENCE_MS, LONG_DIAL_PATIENCE_MS)
    if (network.links.all().length === 0 || recovery.isPending)
      await network.dialer.hurry(LONG_DIAL_PATIENCE_MS)
    const listings = [...this.#listings.values()].flatMap(({ running }) => running ?? [])
    if (listings.length > 0) {
      const listed = Promise.all(listings)
      // A machine with no snapshot may be a recovered one, whose catalog takes as long as it takes.
      await (recovery.isPending ? listed : Promise.race([listed, clock.sleep(LISTING_PATIENCE_MS)]))
    }
    await recovery.adoptSettings(this.#parts.owner.vault)
  }

  /** Something has changed that may leave copies to make or release. */
  wake(): void {
    this.#changes++
    this.#repairing.reset()
  }

  watchHolders(): void {
    const { owner, holding, network, activity } = this.#parts
    owner.review()
    const situation = owner
      .neighbours()
      .map(({ id, state }) => id + state)
      .join()
    const { held, faults } = owner.vault.health()
    if (this.#situation !== situation + faults) this.wake()
    this.#situation = situation + faults
    for (const { id } of network.links.all()) {
      // A holder whose store was emptied under it shows by what it says it holds.
      const theirs = holding.reportOf(id)?.holds.find(([owner]) => owner === network.circle.self)?.[1] ?? 0
      const figures = `${theirs}/${held.get(id) ?? 0}`
      const dispute = this.#disputes.get(id)
      if (theirs === (held.get(id) ?? 0) || activity.isBusy) this.#disputes.delete(id)
      else if (dispute?.figures !== figures) this.#disputes.set(id, { figures, asked: false })
      else if (!dispute.asked) {
        dispute.asked = true
        this.#relist(id)
      }
      this.#listIfDue(id)
    }
  }

  async placeWhenDue(): Promise<void> {
    const { owner, placer, activity, clock, signal } = this.#parts
    const found = placer.reason()
    // The first placement of a backup is made by the first backup.
    const reason = found === 'offer' || owner.vault.health().snapshots > 0 ? found : undefined
    // A running backup changes the size all the time, and places by itself when it ends.
    if (!reason || (activity.has('backup') && reason !== 'holder-lost')) {
      this.#reasonSinceMs = undefined
      if (!reason) this.#placing.reset()
      return
    }
    // Neighbours often have one reason at one moment. The first to start a run serves them all.
    this.#reasonSinceMs ??= clock.steadyMs() + (reason === 'holder-lost' ? 0 : 1000) + Math.random() * 1000
    if (clock.steadyMs() < this.#reasonSinceMs || !this.#placing.isDue) return
    try {
      await this.catchUp()
      await placer.placeIfNeeded(signal)
    } finally {
      this.#placing.wait()
    }
  }

  async repairWhenDue(): Promise<void> {
    const { recovery, owner, signal } = this.#parts
    await recovery.adoptSettings(owner.vault)
    if (this.#repairing.isDue && !recovery.isPending) await this.repair({ signal })
  }

  async repair(work: Work): Promise<void> {
    const { owner, activity, log } = this.#parts
    const changes = this.#changes
    let complete = false
    try {
      const result = await activity.track('repair', work, (tracked) => owner.vault.repair(tracked))
      complete = result.complete
      this.movedBytes += result.copiedBytes
      if (result.copiedBytes + result.releasedBytes > 0) log.info({ ...result }, 'repaired')
    } finally {
      if (changes === this.#changes) this.#repairing.wait(complete ? REPAIR_EVERY_MS : undefined)
    }
  }

  #relist(id: string): void {
    const listing = this.#listings.get(id) ?? {
      wanted: true,
      retry: new Backoff(this.#parts.clock, 1000, 300_000),
    }
    this.#listings.set(id, Object.assign(listing, { wanted: true }))
    listing.retry.reset()
    this.#listIfDue(id)
  }

  #listIfDue(id: string): void {
    const { owner, network, log, signal } = this.#parts
    const listing = this.#listings.get(id)
    if (!listing?.wanted || listing.running || !listing.retry.isDue) return
    listing.wanted = false
    listing.running = owner.vault
      .refresh(id, { signal })
      .then(() => this.wake())
      .catch((error) => {
        listing.wanted = true
        listing.retry.wait()
        log.debug({ holder: network.circle.nameOf(id), error: messageOf(error) }, 'cannot list a holder')
      })
      .finally(() => {
        listing.running = undefined
      })
  }
}
