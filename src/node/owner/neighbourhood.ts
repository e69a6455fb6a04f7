import type { Neighbour, Neighbourhood, Plan } from '../../backup/holder.js'
import type { Config } from '../../config/config.js'
import { copiesIn, withIncumbents } from '../../protocol/policy/standing.js'
import type { StoreReports } from '../holder/store-reports.js'
import type { Attendance } from '../network/attendance.js'
import type { Peers } from '../network/peers.js'
import type { PlanFile } from '../placement/plan-file.js'

export interface NeighbourhoodParts {
  readonly peers: Peers
  readonly attendance: Attendance
  readonly reports: StoreReports
  readonly planFile: PlanFile
  readonly config: () => Config
}

/** The neighbours and the plan, as the vault sees them. The vault asks for each blob, so answers are kept until `review`. */
export class OwnersNeighbourhood implements Neighbourhood {
  /** Members that are about to be removed. Their copies can be read, and they are given no more. */
  readonly leaving = new Set<string>()
  readonly #parts: NeighbourhoodParts
  #useful: ReadonlyMap<string, number> = new Map()
  #neighbours: readonly Neighbour[] | undefined
  #plan: Plan | undefined

  constructor(parts: NeighbourhoodParts) {
    this.#parts = parts
    const review = (): void => this.review()
    parts.peers.links.on('up', review).on('down', review)
    parts.peers.circle.on('news', review)
    parts.reports.on('change', review)
  }

  /** `useful` has the bytes that each holder has of what the kept snapshots need. */
  review(useful = this.#useful): void {
    this.#useful = useful
    this.#neighbours = undefined
    this.#plan = undefined
  }

  /** Those with a share or a copy. */
  holderIds(): string[] {
    return [...(this.#parts.planFile.settled?.shares.keys() ?? []), ...this.#useful.keys()]
  }

  neighbours(): readonly Neighbour[] {
    const { peers, attendance, reports } = this.#parts
    this.#neighbours ??= attendance.neighbours().map((id) => ({
      id,
      name: peers.circle.nameOf(id),
      site: peers.circle.siteOf(id),
      state: attendance.presence(id),
      holder: peers.holder(id),
      freeBytes: reports.freeBytesOn(id),
    }))
    return this.#neighbours
  }

  plan(): Plan {
    this.#plan ??= this.#makePlan()
    return this.#plan
  }

  #makePlan(): Plan {
    const { planFile, config, peers } = this.#parts
    const ownSite = peers.circle.siteOf(peers.circle.self)
    const { replicas, spread } = config()
    const { settled } = planFile
    if (!settled) return { replicas, spread, ownSite, shares: new Map() }
    const usable = new Set(
      this.neighbours().flatMap(({ id, state }) => (state === 'lost' || this.leaving.has(id) ? [] : id)),
    )
    const among = (amounts: ReadonlyMap<string, number>): Map<string, number> =>
      new Map([...amounts].filter(([id]) => usable.has(id)))
    const shares = withIncumbents({ ...settled, shares: among(settled.shares) }, among(this.#useful))
    return {
      // Until a changed `replicas` has been placed, the larger number keeps every copy.
      replicas: Math.max(replicas, settled.replicas),
      // Shares are rounded, so their sum may fall a few bytes short of whole copies.
      copies: Math.min(settled.replicas, copiesIn([...shares.values(), shares.size], settled.size)),
      spread: settled.split ? 'split' : 'whole',
      ownSite,
      shares,
    }
  }
}
