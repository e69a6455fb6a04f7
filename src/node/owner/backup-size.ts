import type { Estimate, Source, Vault } from '../../backup/vault.js'
import type { Clock } from '../../base/clock.js'

const ESTIMATE_LIFE_MS = 600_000

export interface SizeParts {
  readonly vault: Vault
  readonly source: () => Source
  /** The size that was last placed. */
  readonly placedBytes: () => number | undefined
  /** A recovered machine has no backup to place until it has its settings back. */
  readonly isRecovering: () => boolean
  readonly clock: Clock
  readonly signal: AbortSignal
}

/** The size of one copy, to place: what the kept snapshots need, or before the first one, what the files would take. */
export class BackupSize {
  /** Set while a backup runs that is known to need more than there is. */
  wantedBytes: number | undefined
  readonly #parts: SizeParts
  #estimate: { for: string; atMs: number; done: Promise<Estimate> } | undefined
  #likelyBytes: number | undefined

  constructor(parts: SizeParts) {
    this.#parts = parts
  }

  bytes(): number {
    const { vault, placedBytes, isRecovering } = this.#parts
    if (isRecovering()) return 0
    if (this.wantedBytes !== undefined) return Math.ceil(this.wantedBytes)
    const { snapshots, sizeBytes, unread, broken } = vault.health()
    if (snapshots === 0) return this.#likelyBytes ?? placedBytes() ?? 0
    // With a lost catalog, the size is known only once the holders have answered.
    return Math.max(
      1,
      sizeBytes,
      unread.leads.length + broken.leads.length > 0 && sizeBytes === 0 ? (placedBytes() ?? 0) : 0,
    )
  }

  /** Scans the files if there is no snapshot to go by. Unless `afresh`, a recent answer will do. */
  async estimate({ afresh = false } = {}): Promise<Estimate | undefined> {
    const { vault, clock, signal } = this.#parts
    if (vault.health().snapshots > 0) return undefined
    const source = this.#parts.source()
    const key = JSON.stringify(source)
    const last = this.#estimate
    if (last?.for === key && !afresh && clock.steadyMs() - last.atMs < ESTIMATE_LIFE_MS) return last.done
    const nothing = source.paths.length === 0
    const done = nothing
      ? Promise.resolve({ likelyBytes: 0, mostBytes: 0 })
      : vault.estimate(source, { signal })
    this.#estimate = { for: key, atMs: clock.steadyMs(), done }
    try {
      this.#likelyBytes = nothing ? 0 : Math.max(1, (await done).likelyBytes)
    } catch (error) {
      this.#estimate = undefined
      throw error
    }
    return done
  }
}
