import type { Head } from '../../backup/manifest/format.js'
import type { Presence } from '../../protocol/policy/absence.js'
import { isOutOfSight } from '../../storage/store.js'
import type { HolderSide } from '../holder/open-holder.js'
import { freeIn, heldFor, roomStep } from '../holder/store-reports.js'
import type { Attendance } from '../network/attendance.js'
import type { Peers } from '../network/peers.js'
import type { Setting } from '../setting.js'
import { Inventories } from './inventories.js'
import { ManifestNews } from './manifest-news.js'
import { willingOf } from './share-out.js'
import { type Custodian, copiesOf, type Ward } from './ward.js'

export interface CustodyParts extends Setting {
  readonly peers: Peers
  readonly holder: HolderSide
  readonly attendance: Attendance
  /** The members that are about to leave the circle. */
  readonly leaving: ReadonlySet<string>
  readonly nudge: () => void
}

/** How an absent owner's backup stands, and what this member owes it. Texts are circumstances, as in a step. */
export interface WardState {
  readonly owner: string
  readonly copies: number
  readonly replicas: number
  /** Some member that is online has room for a copy that is lacking, and a source for it. */
  readonly canBeMended: boolean
  /** This member has a part of it, and should keep the others informed. */
  readonly stock?: string
  /** This member should copy some of it. */
  readonly take?: string
}

/** What this member knows of the backups whose owners are not online. While an owner is, it looks after its own. */
export class Custody {
  readonly inventories: Inventories
  readonly news: ManifestNews
  readonly #parts: CustodyParts
  readonly #states = new Map<string, { key: string; state: WardState }>()

  constructor(parts: CustodyParts) {
    const { home, peers, holder, nudge } = parts
    this.#parts = parts
    this.news = new ManifestNews(peers, holder.archive, nudge)
    this.inventories = new Inventories(home, peers, (owner) => holder.archive.head(owner))
    this.inventories.on('change', nudge)
  }

  wardOf(
    owner: string,
    neighbours = this.#parts.attendance.neighbours(),
  ): (Ward & { head: Head }) | undefined {
    const { circle, links } = this.#parts.peers
    const head = this.#parts.holder.archive.head(owner)
    if (!head || head.blobCount === 0 || links.get(owner) || !neighbours.includes(owner)) return undefined
    const ids = new Set([circle.self, ...neighbours])
    // In a large circle, a holder need not be a neighbour of this member.
    for (const [id] of head.holders) if (!ids.has(id) && circle.others().includes(id)) ids.add(id)
    ids.delete(owner)
    const custodians = [...ids].map((id) => this.#custodian(owner, id))
    const siteOf = (id: string): string => circle.siteOf(id)
    const ownSite = siteOf(owner)
    if (custodians.every(({ id }) => siteOf(id) === ownSite)) return { head, custodians }
    const isOwnerLost = this.#parts.attendance.presence(owner) === 'lost'
    return { head, custodians, sites: { ownSite, siteOf, isOwnerLost } }
  }

  states(neighbours: string[]): WardState[] {
    return neighbours.flatMap((owner) => {
      const ward = this.wardOf(owner, neighbours)
      return ward ? [this.#stateOf(owner, ward)] : []
    })
  }

  /** Counting the copies of a large backup takes a while, so an answer is kept until its grounds change. */
  #stateOf(owner: string, ward: Ward): WardState {
    const { peers, holder } = this.#parts
    const { head, custodians, sites } = ward
    const { self } = peers.circle
    const me = custodians.find(({ id }) => id === self) as Custodian
    const circumstances = custodians.map(({ id, presence, isLeaving, freeBytes, heldBytes, inventory }) => {
      const { soundBytes, lackBytes, revision } = inventory ?? {}
      return [id, presence, isLeaving, roomStep(freeBytes), heldBytes, soundBytes, lackBytes, revision].join()
    })
    const places = sites
      ? [sites.isOwnerLost, sites.ownSite, ...custodians.map(({ id }) => sites.siteOf(id))]
      : []
    const key = `${head.id} ${holder.damagedBlobs} ${[...circumstances, ...places]}`
    const last = this.#states.get(owner)
    if (last?.key === key) return last.state
    const willing = willingOf(ward)
    const isConcerned = me.heldBytes !== 0 || me.inventory || head.holders.some(([id]) => id === self)
    const state = {
      owner,
      replicas: head.replicas,
      copies: copiesOf(ward),
      canBeMended: willing.length > 0,
      stock:
        isConcerned && me.presence === 'online'
          ? `${head.id} ${me.heldBytes} ${holder.damagedBlobs}`
          : undefined,
      take: willing.includes(me) ? key : undefined,
    }
    this.#states.set(owner, { key, state })
    return state
  }

  #custodian(owner: string, id: string): Custodian {
    const { peers, holder, attendance, leaving, config } = this.#parts
    // A member goes by what it has told the others, so that all work from the same figures.
    const report = id === peers.circle.self ? holder.reports.told : holder.reports.of(id)
    let presence: Presence = id === peers.circle.self ? 'online' : attendance.presence(id)
    const isUnseen = isOutOfSight(report?.problem)
    // Nobody can take a needless copy back for a dead owner, so an unplugged disk gets as long as an absent machine.
    if (isUnseen && presence !== 'lost')
      presence = (attendance.note(id).unpluggedMs ?? 0) > config().repairAfterMs ? 'lost' : 'away'
    return {
      id,
      presence,
      isLeaving: leaving.has(id),
      isOfRelease1: report !== undefined && report.released === undefined,
      offeredBytes: report?.offered ?? 0,
      freeBytes: freeIn(report),
      heldBytes: report && !isUnseen ? heldFor(report, owner) : undefined,
      inventory: isUnseen ? this.inventories.lastOf(owner, id) : this.inventories.of(owner, id),
    }
  }
}
