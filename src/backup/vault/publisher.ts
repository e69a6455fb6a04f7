import { within } from '../../base/clock.js'
import { codeOf } from '../../base/errors.js'
import type { Running } from '../../base/running.js'
import { Turns } from '../../base/turns.js'
import type { VaultContext } from '../context.js'
import type { Neighbour } from '../holder.js'
import { presentHolders } from '../holders/holders.js'
import type { Contents, Edition } from '../holders/manifest-exchange.js'
import { LONG_WAIT_MS, SHORT_WAIT_MS } from '../holders/survey.js'
import type { Health } from '../vault.js'

/** Puts the owner's present state into a manifest, and gives that to the neighbours whose copy is behind. */
export class Publisher {
  readonly #context: VaultContext
  readonly #health: () => Health
  readonly #running: Running
  readonly #signing = new Turns()
  readonly #turns = new Map<string, Turns>()
  #latest: { key: string; edition: Edition } | undefined

  constructor(context: VaultContext, health: () => Health, running: Running) {
    this.#context = context
    this.#health = health
    this.#running = running
  }

  /** Changes whenever the manifest may have. */
  key(): string {
    const { blobs, spares, ...rest } = this.#contents()
    return JSON.stringify([this.#context.manifest.version, blobs.length, spares.length, rest])
  }

  behind(): Neighbour[] {
    const { requests, exchange, manifest } = this.#context
    const { snapshots, sizeBytes, broken } = this.#health()
    // Until a holder has said what it has, a manifest would vouch for nothing, and replace one that does.
    const isBlind = snapshots > 0 && sizeBytes === 0 && broken.leads.length > 0
    if ((manifest.facts.lastBackupMs === undefined && !manifest.facts.inUse) || isBlind) return []
    const headId = this.#latest?.key === this.key() ? this.#latest.edition.head.id : undefined
    return requests.online().filter(({ id }) => exchange.isBehind(id, headId))
  }

  /** Work goes on once the holders know what it decided. One that is slow or fails is told later. */
  async tellHolders(signal: AbortSignal): Promise<void> {
    const { requests } = this.#context
    const holders = new Set(presentHolders(this.#context).map(({ id }) => id))
    const due = this.behind().filter(({ id }) => holders.has(id) && !requests.isSilent(id))
    const telling = due.map((holder) =>
      this.#running.run({ signal }, (own) => this.publish(holder, own.signal)),
    )
    await within(requests.clock, SHORT_WAIT_MS, Promise.allSettled(telling), signal)
  }

  publish(to: Neighbour, signal: AbortSignal): Promise<void> {
    const { exchange, survey } = this.#context
    const turns = this.#turns.get(to.id) ?? new Turns()
    this.#turns.set(to.id, turns)
    return turns.take(async () => {
      try {
        await exchange.write(to, await this.#edition(), signal)
      } catch (error) {
        if (codeOf(error) !== 'stale-manifest') throw error
        // An acknowledgement was lost, or another life of this machine has been there.
        await survey.list([to], LONG_WAIT_MS, signal)
        await exchange.write(to, await this.#edition(), signal)
      }
    }, signal)
  }

  #edition(): Promise<Edition> {
    const { exchange, manifest, ledger, requests } = this.#context
    return this.#signing.take(async () => {
      if (this.#latest?.key !== this.key()) {
        const neighbours = requests.neighbourhood.neighbours()
        manifest.dropOld((id) => neighbours.some((each) => ledger.get({ kind: 'snapshot', id })?.on[each.id]))
        const edition = exchange.sign(this.#contents())
        this.#latest = { edition, key: this.key() }
        // A number that was not saved is learnt again from the neighbours.
        await manifest.save().catch(() => {})
      }
      return this.#latest.edition
    })
  }

  #contents(): Contents {
    const { requests, safety } = this.#context
    const { replicas, spread, shares } = requests.neighbourhood.plan()
    const { useful, sizeBytes, copies } = this.#health()
    const holders = requests.neighbourhood
      .neighbours()
      .filter(({ id }) => shares.has(id) || useful.has(id))
      .map(({ id }): [string, number] => [id, Math.round(shares.get(id) ?? 0)])
    const { blobs, spares } = safety.view()
    return { replicas, split: spread === 'split', holders, sizeBytes, copies, blobs, spares }
  }
}
