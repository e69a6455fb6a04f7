import type { Neighbour, Neighbourhood, Plan } from '../../backup/holder.js'
import { openVault } from '../../backup/open-vault.js'
import type { Source, Vault } from '../../backup/vault.js'
import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import { inHome } from '../../config/home.js'
import type { Meters } from '../blobs/meter.js'
import { RemoteHolder } from '../blobs/remote-holder.js'
import type { Identity } from '../circle/identity.js'
import type { Network } from '../network/network.js'
import type { PlanFile } from '../placement/plan.js'

const ESTIMATE_LIFE_MS = 600_000

export interface OwnerParts {
  readonly home: string
  readonly identity: Identity
  readonly network: Network
  readonly plan: PlanFile
  readonly meters: Meters
  readonly config: () => Config
  /** The store in use, which a changed configuration does not move until a restart. */
  readonly storePath: string
  /** A recovered machine has no backup to place until it has its settings back. */
  readonly isRecovering: () => boolean
  readonly freeBytesOn: (id: string) => number | undefined
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
}

/** This machine as an owner: its vault, the neighbours as the vault sees them, and the size that it places. */
export class Owner implements Neighbourhood {
  readonly #parts: OwnerParts
  #vault: Vault | undefined
  #neighbours: readonly Neighbour[] | undefined
  #estimate: { for: string; atMs: number; done: Promise<void> } | undefined
  #estimatedBytes: number | undefined
  #outgrown = false
  #withCopies: readonly string[] = []
  #shunned: readonly string[] = []

  constructor(parts: OwnerParts) {
    this.#parts = parts
    const { links, circle } = parts.network
    links.on('up', () => this.review()).on('down', () => this.review())
    circle.on('news', () => this.review())
  }

  async open(): Promise<void> {
    const { home, identity, clock, log } = this.#parts
    this.#vault = await openVault({
      catalogPath: inHome(home, 'catalog'),
      keys: identity.data,
      neighbourhood: this,
      clock,
      log,
    })
    this.review()
  }

  get vault(): Vault {
    return this.#vault as Vault
  }

  /** Those with a share or a copy. */
  holderIds(): string[] {
    return [...this.plan().shares.keys(), ...this.#withCopies]
  }

  /** The vault asks for each blob, so the answer is kept until `review`. */
  neighbours(): readonly Neighbour[] {
    const { network, meters } = this.#parts
    const { attendance, circle, links } = network
    if (!this.#neighbours) {
      this.#neighbours = attendance.neighbours().map((id) => {
        const presence = attendance.presence(id)
        const state = presence === 'away' && this.#shunned.includes(id) ? 'lost' : presence
        const holder = new RemoteHolder(() => links.get(id)?.connection, meters)
        return { id, name: circle.nameOf(id), state, holder, freeBytes: this.#parts.freeBytesOn(id) }
      })
    }
    return this.#neighbours
  }

  isNeighbour(id: string): boolean {
    return this.neighbours().some((neighbour) => neighbour.id === id && neighbour.state !== 'lost')
  }

  review(): void {
    this.#withCopies = [...(this.#vault?.health().held ?? [])]
      .filter(([, bytes]) => bytes > 0)
      .map(([id]) => id)
    this.#neighbours = undefined
  }

  /** Until the next call, these holders count as lost while they are away. */
  shun(ids: readonly string[]): void {
    this.#shunned = ids
    this.review()
  }

  plan(): Plan {
    const { plan, config } = this.#parts
    const { replicas, spread } = config()
    const { settled } = plan
    if (!settled) return { replicas, spread, shares: new Map() }
    // Until a changed `replicas` has been placed, the larger number keeps every copy.
    return {
      replicas: Math.max(replicas, settled.replicas),
      spread: settled.split ? 'split' : 'whole',
      shares: settled.shares,
    }
  }

  source(): Source {
    const { home, config, storePath } = this.#parts
    const { paths, exclude, store } = config()
    return { paths, exclude, ownFolders: [...new Set([home, storePath, store])] }
  }

  sizeBytes(): number {
    if (this.#parts.isRecovering()) return 0
    const { snapshots, sizeBytes } = this.vault.health()
    if (snapshots > 0 && !this.#outgrown) return Math.max(1, sizeBytes)
    return Math.max(sizeBytes, this.#estimatedBytes ?? this.#parts.plan.settled?.size ?? 0)
  }

  /** Before the first backup, and after one that found no room, the size to place has to come from the files. */
  async measure(): Promise<void> {
    const { clock, signal } = this.#parts
    if (this.vault.health().snapshots > 0 && !this.#outgrown) return
    const source = this.source()
    const key = JSON.stringify(source)
    if (this.#estimate?.for !== key || clock.steadyMs() - this.#estimate.atMs > ESTIMATE_LIFE_MS) {
      const bytes =
        source.paths.length === 0
          ? Promise.resolve(0)
          : this.vault.estimate(source, { signal }).then((size) => Math.max(1, Math.ceil(size)))
      const done = bytes.then(
        (size) => {
          this.#estimatedBytes = size
        },
        (error) => {
          this.#estimate = undefined
          throw error
        },
      )
      this.#estimate = { for: key, atMs: clock.steadyMs(), done }
    }
    await this.#estimate.done
  }

  /** Whether the last backup found its holders full. The next size is measured afresh. */
  setOutgrown(outgrown: boolean): void {
    this.#outgrown = outgrown
    this.#estimate = undefined
  }
}
