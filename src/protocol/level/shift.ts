import { type Matching, total } from '../matching/augment.js'
import type { Post, Rounds } from '../program.js'
import type { Backups, Disk, Site } from './site.js'
import { heard, SILENCE } from './talk.js'
import { wideRatio } from './tolerance.js'

/** Beside its load, a holder tells an owner whether the move in or out that it could make is welcome. */
const NO = 0
const WELCOME = 1

/** Far above what is needed: each step lowers the fullest holder that any move can lower. */
const MAX_STEPS = 1000

interface Move {
  readonly from: number
  readonly to: number
  /** How much fuller than the new holder the old one must be. */
  readonly ratio: number
}

/**
 * Moves whole copies to emptier holders until no single move helps, many in each step of four rounds.
 * Copies that are not shipped yet move first, and for any gain. Then the others may, for a wide one.
 */
export function* shift(site: Site, backups: Backups, matching: Matching, disk: Disk): Rounds<void> {
  const { shares, held } = matching
  const { size, sizes, usable } = backups
  const loads = shares.map(() => 0)
  const welcome = shares.map(() => false)
  let [changed, refused, shippedToo] = [true, false, site.fresh]
  for (let step = 0; step < MAX_STEPS; step++) {
    const news = yield { posts: changed ? advertise(site, backups, held, disk) : SILENCE }
    for (const { port, message } of heard(news, 2, (port) => usable[port])) {
      loads[port] = message[0]
      welcome[port] = message[1] !== NO
    }
    changed = false

    const move = chooseMove(site, backups, shares, { loads, welcome, shippedToo, refused })
    const asked = yield { posts: move ? ask(site, move, loads) : SILENCE }
    if (asked.quiet) {
      if (shippedToo) return
      shippedToo = true
      continue
    }

    const granted = grant(
      site,
      heard(asked, 5, (port) => sizes[port] > 0),
      sizes,
      held,
      disk,
    )
    const answers = yield { posts: granted.map((port) => ({ port, message: [] })) }
    const grants = heard(answers, 0, (port) => port === move?.from || port === move?.to)
    refused = !!move && grants.length < 2
    if (move && !refused) [shares[move.from], shares[move.to]] = [0, size]

    const done = yield { posts: refused ? SILENCE : grants }
    for (const { port } of heard(done, 0, (port) => granted.includes(port))) {
      held[port] = held[port] > 0 ? 0 : sizes[port]
      changed = true
    }
  }
}

function advertise({ tolerance }: Site, { sizes }: Backups, held: readonly number[], disk: Disk): Post[] {
  const load = total(held)
  const largest = held.reduce((most, size) => Math.max(most, size), 0)
  // Next to one large backup, the small ones make no difference worth shipping them for.
  const crowded = disk.fixed + load > (1 + tolerance) * (disk.fixed + largest)
  const shown = shownLoad(disk, load)
  const posts: Post[] = []
  for (let port = 0; port < sizes.length; port++) {
    if (sizes[port] === 0) continue
    const may = held[port] > 0 ? crowded || held[port] === largest : sizes[port] <= disk.room - load
    posts.push({ port, message: [shown, may ? WELCOME : NO] })
  }
  return posts
}

function shownLoad(disk: Disk, load: number): number {
  return Math.min(disk.fixed + load, Number.MAX_SAFE_INTEGER)
}

function chooseMove(
  site: Site,
  { size, placed }: Backups,
  shares: readonly number[],
  known: { loads: number[]; welcome: boolean[]; shippedToo: boolean; refused: boolean },
): Move | undefined {
  const { loads, welcome } = known
  const fillOf = (port: number, more: number): number => (loads[port] + more) / site.disks[port].offer
  const holders = [...shares.keys()].filter((port) => shares[port] > 0)
  for (const from of holders.sort((a, b) => fillOf(b, 0) - fillOf(a, 0))) {
    let best: Move | undefined
    let bestRank = Infinity
    for (let to = 0; to < shares.length; to++) {
      if (shares[to] > 0 || !welcome[to]) continue
      const free = placed.shares[to] >= placed.shares[from]
      if (!free && !(known.shippedToo && welcome[from])) continue
      const ratio = free ? 1 : wideRatio(site)
      const gain = fillOf(from, 0) - ratio * fillOf(to, size)
      // Whoever was refused had rivals for the emptiest holder, and leaves the choice to chance.
      const rank =
        gain > 0 ? -gain * (known.refused ? site.random() : 1 + site.random() * 2 ** -20) : Infinity
      if (rank < bestRank) [best, bestRank] = [{ from, to, ratio }, rank]
    }
    if (best) return best
  }
  return undefined
}

/** Both holders hear the same: the load and offer of the old one, then of the new one, and whether it is shipped. */
function ask({ disks }: Site, { from, to, ratio }: Move, loads: readonly number[]): Post[] {
  const message = [loads[from], disks[from].offer, loads[to], disks[to].offer, ratio > 1 ? 1 : 0]
  return [from, to].map((port) => ({ port, message }))
}

/**
 * Grants the moves that still help after those granted before them. Every holder takes the requests in the
 * same order (by the old holder's fill, size and id), so the first of all is granted at both ends.
 */
function grant(
  site: Site,
  requests: readonly Post[],
  sizes: readonly number[],
  held: readonly number[],
  disk: Disk,
): number[] {
  const urgency = ({ message }: Post): number => message[0] / (message[1] || 1)
  const ordered = requests.toSorted((a, b) => urgency(b) - urgency(a) || sizes[b.port] - sizes[a.port])
  // Any grant may come to nothing, so those who leave make no room for those who come.
  let staying = total(held)
  let atMost = staying
  const granted: number[] = []
  for (const request of ordered) {
    const { port, message } = request
    const size = sizes[port]
    const ratio = message[4] ? wideRatio(site) : 1
    if (held[port] > 0) {
      if (shownLoad(disk, staying) / disk.offer <= ratio * ((message[2] + size) / message[3])) continue
      staying -= size
    } else {
      if (
        size > disk.room - atMost ||
        urgency(request) <= ratio * ((shownLoad(disk, atMost) + size) / disk.offer)
      )
        continue
      atMost += size
    }
    granted.push(port)
  }
  return granted
}
