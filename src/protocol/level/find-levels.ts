import { augment, emptyMatching, type Matching, type Reached, total } from '../matching/augment.js'
import { type Groups, groupsBeside } from '../matching/grouped-client.js'
import type { Post, Rounds } from '../program.js'
import { bracket } from './bracket.js'
import { HIGHEST_FILL, LOWEST_FILL } from './ladder.js'
import { type Backups, type Disk, roomAt, type Scene } from './scene.js'
import { heard } from './talk.js'
import { shed } from './transfer.js'

/** The shape that every best split assignment has. It depends on neither the seed nor the start. */
export interface Levels {
  /** The edges that are full in all of them. */
  readonly pinned: Matching
  /** By port, the edges on which this owner, and this holder, still have a choice. The rest are empty. */
  readonly open: { readonly shares: boolean[]; readonly held: boolean[] }
  /** What this owner's sites take on top of what is pinned. Those that are full in all of them stand apart. */
  readonly groups?: Groups
  /** On top of what is pinned, this holder takes between `least` and `most`. */
  readonly least: number
  readonly most: number
}

/** The ratio between the two ends of an interval at which a level counts as found. */
const SPLIT_PRECISION = 1.01
const EXACT_PRECISION = 1 + 2 ** -20
/** Every stage at least halves an interval, so this is more than the finest precision takes. */
const MAX_STAGES = 32

const CELLS = 16
const UNFINISHED = 1 << CELLS
const OWNER_ROSE = 1
const HOLDER_ROSE = 2

/**
 * Every holder bisects its own interval of fills. A stage finds a maximum matching with the capacities at
 * the midpoints. What an unsatisfied owner still reaches needs the upper half, and all else the lower.
 * The edges between the two are settled for good, so holders that share an open edge share an interval.
 */
export function* findLevels(scene: Scene, backups: Backups, demand: number, disk: Disk): Rounds<Levels> {
  const matching = emptyMatching({ links: scene.disks })
  const pinned = emptyMatching({ links: scene.disks })
  const open = { shares: [...backups.usable], held: backups.sizes.map((size) => size > 0) }
  let pinnedLoad = 0
  let openLoad = total(backups.sizes)
  const capacityAt = (fill: number): number =>
    Math.max(0, Math.min(openLoad, roomAt(disk, fill) - pinnedLoad))
  const precision = scene.equalSizes ? EXACT_PRECISION : SPLIT_PRECISION
  const isBracketed = scene.census.edition > 1 && !scene.equalSizes
  let [low, high] = isBracketed ? yield* bracket(scene, backups, demand, disk) : [LOWEST_FILL, HIGHEST_FILL]
  let rose: Reached = { client: false, server: false }
  const apart = backups.sites?.capacity.map(() => false) ?? []
  const groups = (): Groups | undefined =>
    groupsBeside(backups.sites && { ...backups.sites, apart }, pinned.shares)
  for (let stage = 0; stage < MAX_STAGES; stage++) {
    // Only the cells in which some holder's capacity changes are worth a stage.
    const fills = cellBounds(low, high)
    const capacities = fills.map(capacityAt)
    let flags = 0
    for (let cell = 0; cell < CELLS; cell++) if (capacities[cell] < capacities[cell + 1]) flags |= 1 << cell
    if (capacities[CELLS] - capacities[0] > (scene.evenDisks ? 1 : 0) && high > low * precision)
      flags |= UNFINISHED
    const inbox = yield { posts: announce(open, rose), flags }
    settleEdges(
      heard(inbox, 1, () => true),
      rose,
      open,
      matching,
      pinned,
    )
    pinnedLoad = total(pinned.held)
    openLoad = backups.sizes.reduce((sum, size, port) => (open.held[port] ? sum + size : sum), 0)
    rose = { client: false, server: false }
    const cells = fills.map((_, cell) => cell).filter((cell) => cell < CELLS && inbox.flags & (1 << cell))
    if (!(inbox.flags & UNFINISHED) || cells.length === 0) break
    const [first, end] = [cells[0], cells[cells.length - 1] + 1]
    low = fills[first]
    high = fills[end]
    if (cells.length === 1) continue
    const upper = cells.findIndex((cell) => cell >= (first + end) >> 1)
    const capacity = capacityAt(fills[cells[upper]])
    yield* shed(matching, capacity)
    rose = yield* augment(scene, matching, {
      demand: demand - total(pinned.shares),
      edgeCapacity: (port) => (open.shares[port] ? backups.most[port] : 0),
      groups: groups(),
      capacity,
      maxLength: Infinity,
    })
    for (const [port, site] of backups.sites?.of.entries() ?? [])
      apart[site] ||= rose.client && !ownerRose(rose, port)
    if (rose.server) low = fills[cells[upper]]
    else high = fills[cells[upper - 1] + 1]
  }
  return { pinned, open, groups: groups(), least: capacityAt(low), most: capacityAt(high) }
}

/** Equal ratios apart. A square root is the same to the last bit on every machine. */
function cellBounds(low: number, high: number): number[] {
  const fills = new Array<number>(CELLS + 1).fill(low)
  fills[CELLS] = high
  for (let half = CELLS / 2; half >= 1; half /= 2) {
    for (let at = half; at < CELLS; at += 2 * half) fills[at] = Math.sqrt(fills[at - half] * fills[at + half])
  }
  return fills
}

function ownerRose({ client, groupAt }: Reached, port: number): boolean {
  return groupAt ? groupAt(port) : client
}

function announce(open: Levels['open'], rose: Reached): Post[] {
  const posts: Post[] = []
  for (let port = 0; port < open.shares.length; port++) {
    const roles =
      (open.shares[port] && ownerRose(rose, port) ? OWNER_ROSE : 0) |
      (rose.server && open.held[port] ? HOLDER_ROSE : 0)
    if (roles) posts.push({ port, message: [roles] })
  }
  return posts
}

/** Closes each edge of which just one end rose, and pins what is on it. */
function settleEdges(
  news: readonly Post[],
  rose: Reached,
  open: Levels['open'],
  matching: Matching,
  pinned: Matching,
): void {
  const settle = (end: keyof Matching, port: number): void => {
    open[end][port] = false
    pinned[end][port] += matching[end][port]
    matching[end][port] = 0
  }
  for (let port = 0, next = 0; port < open.shares.length; port++) {
    const roles = news[next]?.port === port ? news[next++].message[0] : 0
    if (open.shares[port] && ownerRose(rose, port) !== !!(roles & HOLDER_ROSE)) settle('shares', port)
    if (open.held[port] && rose.server !== !!(roles & OWNER_ROSE)) settle('held', port)
  }
}
