import type { Census } from '../census.js'
import type { Bounds, Matching } from '../matching/augment.js'
import { type Groups, groupsBeside, sumsByGroup } from '../matching/grouped-client.js'
import { type Machine, Misconduct, type Rounds, type View } from '../program.js'
import type { Random } from '../random.js'
import { heard, poll } from './talk.js'

/** A node as a holder. */
export interface Disk {
  /** What a load is divided by to give a fill. */
  readonly offer: number
  /** Load that counts towards the fill, and that the step at hand cannot move. */
  readonly fixed: number
  /** The most that it may take on top of that. */
  readonly room: number
}

/** The problem that a node brings to a placement, as an owner and as a holder. */
export interface Opening extends Pick<Machine, 'size' | 'split' | 'replicas' | 'parked'> {
  readonly disk: Disk
  /** By port, this owner's present share. */
  readonly placed: readonly number[]
  /** By port, what it has there besides, which is part of `parked` and of that holder's fixed load. */
  readonly staying?: readonly number[]
  /** By port, the largest share that this owner may have there. */
  readonly most: readonly number[]
  /** The largest share that this holder takes of a neighbour's backup of this size. */
  readonly mostHeld: (port: number, size: number) => number
  readonly sites?: Groups
}

/** The backups of one kind, whole or split, as far as one node sees them. */
export interface Backups {
  /** Of this node's own backup; 0 when it is of the other kind. */
  readonly size: number
  /** How many copies it asks for, parked ones included: no more than its neighbours could hold alone. */
  readonly copies: number
  readonly parked: number
  /** By port, whether that neighbour can hold any of it. */
  readonly usable: readonly boolean[]
  /** By port, the largest share there. */
  readonly most: readonly number[]
  /** By port, whether that neighbour has some of it already. */
  readonly familiar: readonly boolean[]
  /** The most to put on each site. */
  readonly sites?: Groups
  /** By port, the largest share here of that neighbour's backup; 0 when it is of the other kind. */
  readonly sizes: readonly number[]
  /** What is there already, cut down to these sizes and edges. */
  readonly placed: Matching
}

/** What a node knows once it has greeted its neighbours. */
export interface Scene {
  readonly id: string
  readonly census: Census
  /** How many of the neighbours have a lower id. */
  readonly rank: number
  readonly random: Random
  readonly tolerance: number
  readonly disk: Disk
  /** By port. */
  readonly disks: readonly Disk[]
  /** Undefined, on every node alike, when there is none of that kind anywhere. */
  readonly whole?: Backups
  readonly split?: Backups
  /** Nothing is placed anywhere yet. */
  readonly fresh: boolean
  /** Holders that share an owner have equal offers and fixed loads. */
  readonly evenDisks: boolean
  /** All backups are whole, some share a holder, and those that do have equal sizes. */
  readonly equalSizes: boolean
}

const WHOLE = 1
const SPLIT = 2
const PLACED = 4
const UNEVEN_DISKS = 8
const UNEQUAL_SIZES = 16
const SHARED_HOLDER = 32

/** Stands for an unlimited offer. A power of two, so that dividing by it is exact. */
export const UNLIMITED = 2 ** 52

export function demandOf({ size, parked }: Backups, copies: number): number {
  return Math.max(0, size * copies - parked)
}

/** The most that a disk takes without passing this fill. */
export function roomAt({ offer, fixed, room }: Disk, fill: number): number {
  return Math.max(0, Math.min(room, Math.floor(fill * offer - fixed)))
}

export function diskOf({ offer, limit, fixedLoad }: Machine): Disk {
  return {
    offer: offer === Infinity ? UNLIMITED : offer,
    fixed: fixedLoad,
    room: Math.max(0, Math.min(limit, offer, Number.MAX_SAFE_INTEGER) - fixedLoad),
  }
}

/** What this owner's edges can still take in a flow, beside amounts that are on them and take no part. */
export function edgesOf(
  { most, sites }: Backups,
  beside: readonly number[] = most.map(() => 0),
): Pick<Bounds, 'edgeCapacity' | 'groups'> {
  return { edgeCapacity: (port) => most[port] - beside[port], groups: groupsBeside(sites, beside) }
}

/** The most of a backup that these neighbours can take together, each `most` and each site its capacity. */
export function reachOf(most: readonly number[], sites?: Groups): number {
  const sums = sites ? sumsByGroup(sites, most).map((sum, at) => Math.min(sum, sites.capacity[at])) : most
  return sums.reduce((sum, amount) => sum + amount, 0)
}

/** Two rounds: neighbours tell each other what they are, and all learn what kind of problem it is. */
export function* greet(view: View, self: Opening, random: Random): Rounds<Scene> {
  const { links, census, tolerance } = view
  const { disk, placed } = self
  const about = [self.size, self.split ? 1 : 0, disk.offer, disk.fixed, disk.room]
  const inbox = yield { posts: links.map((_, port) => ({ port, message: [...about, placed[port]] })) }
  const greetings = heard(inbox, 6, () => true)
  const peers = links.map((_, port) => {
    if (greetings[port]?.port !== port) throw new Misconduct(port, 'sent no greeting')
    const [size, split, offer, fixed, room, placed] = greetings[port].message
    if (offer === 0 && room > 0) throw new Misconduct(port, 'has room but offers none')
    return { size, split: split > 0, offer, fixed, room, placed }
  })

  const backups = (split: boolean): Backups => {
    const fits = (size: number, room: number): boolean => size > 0 && room >= (split ? 1 : size)
    const size = self.split === split ? self.size : 0
    const most = peers.map(({ room }, port) =>
      fits(size, Math.min(room, self.most[port])) ? self.most[port] : 0,
    )
    const usable = most.map((share) => share > 0)
    const sizes = peers.map((peer, port) => {
      const share = self.mostHeld(port, peer.size)
      return peer.split === split && fits(peer.size, Math.min(disk.room, share)) ? share : 0
    })
    const sites = size > 0 ? self.sites : undefined
    const reach =
      self.parked +
      reachOf(
        peers.map(({ room }, port) => Math.min(most[port], room)),
        sites,
      )
    const copies =
      size && Math.min(self.replicas, Math.floor(Math.min(reach, Number.MAX_SAFE_INTEGER) / size))
    const shares = placed.map((share, port) => Math.min(share, most[port]))
    const familiar = shares.map((share, port) => share > 0 || (usable[port] && !!self.staying?.[port]))
    const held = peers.map((peer, port) => Math.min(peer.placed, sizes[port]))
    return {
      size,
      copies,
      parked: size && self.parked,
      usable,
      most,
      familiar,
      sites,
      sizes,
      placed: { shares, held },
    }
  }
  const [whole, split] = [backups(false), backups(true)]
  const own = self.split ? split : whole
  const holders = peers.filter((_, port) => own.usable[port])
  const sizes = whole.sizes.filter((size) => size > 0)
  const flags = yield* poll(
    (own.copies > 0 ? (self.split ? SPLIT : WHOLE) : 0) |
      (own.familiar.includes(true) ? PLACED : 0) |
      (holders.some(({ offer, fixed }) => offer !== holders[0].offer || fixed !== holders[0].fixed)
        ? UNEVEN_DISKS
        : 0) |
      (sizes.some((size) => size !== sizes[0]) ? UNEQUAL_SIZES : 0) |
      (sizes.length > 1 ? SHARED_HOLDER : 0),
  )
  return {
    id: view.self.id,
    rank: links.filter(({ id }) => id < view.self.id).length,
    census,
    random,
    tolerance,
    disk,
    disks: peers,
    whole: flags & WHOLE ? whole : undefined,
    split: flags & SPLIT ? split : undefined,
    fresh: !(flags & PLACED),
    evenDisks: !(flags & UNEVEN_DISKS),
    equalSizes: (flags & (SPLIT | UNEQUAL_SIZES | SHARED_HOLDER)) === SHARED_HOLDER,
  }
}

export function inCopies(sites: Groups | undefined, size: number): Groups | undefined {
  return sites && { ...sites, capacity: sites.capacity.map((most) => size && Math.floor(most / size)) }
}

/** Whole backups of equal size are split ones of size 1, so flows place them exactly. */
export function inUnitsOfSize(scene: Scene, whole: Backups): Scene {
  const unit = whole.sizes.reduce((largest, size) => Math.max(largest, size), 1)
  const ones = (amounts: readonly number[]): number[] => amounts.map(Math.sign)
  const { offer, fixed, room } = scene.disk
  const split = {
    ...whole,
    size: Math.sign(whole.size),
    parked: whole.size && Math.ceil(whole.parked / whole.size),
    most: ones(whole.most),
    sites: inCopies(whole.sites, whole.size),
    sizes: ones(whole.sizes),
    placed: { shares: ones(whole.placed.shares), held: ones(whole.placed.held) },
  }
  const disk = { offer: offer / unit, fixed: fixed / unit, room: Math.floor(room / unit) }
  return { ...scene, disk, whole: undefined, split }
}
