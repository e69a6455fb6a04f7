import { type Matching, total } from '../matching/augment.js'
import { type Post, type Rounds, SILENCE } from '../program.js'
import { fillAt, rungOf } from './ladder.js'
import type { Backups, Disk, Scene } from './scene.js'
import { mayGo } from './site-rule.js'
import { heard, highest } from './talk.js'
import { largestFirst } from './transfer.js'

/** With one more for each node, far above what is needed. It ends a run that a neighbour keeps going. */
const MAX_STEPS = 100

/** What an owner has heard from its holders, by port. */
interface Outlook {
  readonly loads: number[]
  /** Of a holder that has a copy: it is worth shipping elsewhere. Of another: there is room for one. */
  readonly welcome: boolean[]
}

interface Move {
  readonly from: number
  readonly to: number
  readonly shipped: boolean
}

/**
 * Moves whole copies to emptier holders until no single move helps, many in each step of four rounds.
 * Copies that are not shipped yet move first, and for any gain. A shipped one moves only off a holder that is
 * about half as full as the fullest or more, and to one that will be about half as full or less.
 */
export function* shift(
  scene: Scene,
  backups: Backups,
  matching: Matching,
  disk: Disk,
  steps = MAX_STEPS + scene.census.nodes,
): Rounds<void> {
  const { shares, held } = matching
  const { size, sizes, usable } = backups
  const outlook = { loads: shares.map(() => 0), welcome: shares.map(() => false) }
  let fullest = Infinity
  let [changed, refused] = [true, false]
  for (let step = 0; step < steps; step++) {
    const leastToShip = leastWorthShipping(scene, held, disk, fullest)
    const news = yield { posts: advertise(sizes, held, disk, leastToShip, changed) }
    for (const { port, message } of heard(news, 2, (port) => usable[port])) {
      outlook.loads[port] = message[0]
      outlook.welcome[port] = message[1] > 0
    }
    changed = false

    const move = chooseMove(scene, backups, shares, outlook, refused)
    const asked = yield { posts: move ? ask(scene, move, outlook) : SILENCE }
    if (asked.quiet) {
      if (scene.fresh) return
      const before = fullest
      fullest = fillAt(yield* highest(rungOf(fillOf(disk, total(held)))))
      if (fullest === before) return
      continue
    }

    const requests = heard(asked, 5, (port) => sizes[port] > 0)
    const granted = grant(scene, requests, sizes, held, disk)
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

/** The fill of a disk as far as whole backups matter: 0 when it has none. */
export function fillOf({ fixed, offer }: Disk, load: number): number {
  return load && (fixed + load) / offer
}

/** How much fuller than the new holder the old one must be. */
function ratioFor({ tolerance }: Scene, shipped: boolean): number {
  return shipped ? 1 + 10 * tolerance : 1
}

/** The size from which a holder would have its copies shipped elsewhere. */
function leastWorthShipping(scene: Scene, held: readonly number[], disk: Disk, fullest: number): number {
  const load = total(held)
  if (load === 0 || fillOf(disk, load) * ratioFor(scene, true) < fullest) return Infinity
  // Next to one large backup, the small ones make no difference worth shipping them for.
  const largest = held.reduce((most, size) => Math.max(most, size))
  return fillOf(disk, load) > (1 + scene.tolerance) * fillOf(disk, largest) ? 1 : largest
}

function advertise(
  sizes: readonly number[],
  held: readonly number[],
  disk: Disk,
  leastToShip: number,
  toAll: boolean,
): Post[] {
  const load = total(held)
  const shown = shownLoad(disk, load)
  const messages = [0, 1].map((welcome) => [shown, welcome])
  const posts: Post[] = []
  for (let port = 0; port < sizes.length; port++) {
    if (held[port] > 0) posts.push({ port, message: messages[+(held[port] >= leastToShip)] })
    else if (toAll && sizes[port] > 0)
      posts.push({ port, message: messages[+(sizes[port] <= disk.room - load)] })
  }
  return posts
}

function shownLoad(disk: Disk, load: number): number {
  return Math.min(disk.fixed + load, Number.MAX_SAFE_INTEGER)
}

function chooseMove(
  scene: Scene,
  { size, placed, sites }: Backups,
  shares: readonly number[],
  { loads, welcome }: Outlook,
  refused: boolean,
): Move | undefined {
  const fillWith = (port: number, more: number): number => (loads[port] + more) / scene.disks[port].offer
  const holders = largestFirst(shares).sort((a, b) => fillWith(b, 0) - fillWith(a, 0))
  const allowed = mayGo(sites, shares, size)
  for (const from of holders) {
    let best: Move | undefined
    let bestGain = 0
    for (let to = 0; to < shares.length; to++) {
      const shipped = placed.shares[to] < placed.shares[from]
      if (shares[to] > 0 || !welcome[to] || (shipped && !welcome[from]) || !allowed(to, from)) continue
      const gain = fillWith(from, 0) - ratioFor(scene, shipped) * fillWith(to, size)
      if (gain <= 0) continue
      // Whoever was refused had rivals for the emptiest holder, and leaves more to chance.
      const drawn = gain * (1 - scene.random() * (refused ? 1 : 2 ** -20))
      if (drawn > bestGain) [best, bestGain] = [{ from, to, shipped }, drawn]
    }
    if (best) return best
  }
  return undefined
}

/** Both holders hear the same: the load and offer of the old one, then those of the new one. */
function ask({ disks }: Scene, { from, to, shipped }: Move, { loads }: Outlook): Post[] {
  const message = [loads[from], disks[from].offer, loads[to], disks[to].offer, +shipped]
  return [from, to].map((port) => ({ port, message }))
}

/**
 * Grants the moves that still help after those granted before them. Every holder takes the requests in the
 * same order (by the old holder's fill, size and id), so the first of all is granted at both ends.
 */
function grant(
  scene: Scene,
  requests: readonly Post[],
  sizes: readonly number[],
  held: readonly number[],
  disk: Disk,
): number[] {
  const oldFill = ({ message }: Post): number => message[0] / (message[1] || 1)
  const ordered = requests.toSorted((a, b) => oldFill(b) - oldFill(a) || sizes[b.port] - sizes[a.port])
  // Any grant may come to nothing, so those who leave make no room for those who come.
  let atLeast = total(held)
  let atMost = atLeast
  const granted: number[] = []
  for (const request of ordered) {
    const { port, message } = request
    const size = sizes[port]
    const ratio = ratioFor(scene, message[4] > 0)
    if (held[port] > 0) {
      if (shownLoad(disk, atLeast) / disk.offer <= ratio * ((message[2] + size) / message[3])) continue
      atLeast -= size
    } else {
      const newFill = (shownLoad(disk, atMost) + size) / disk.offer
      if (size > disk.room - atMost || oldFill(request) <= ratio * newFill) continue
      atMost += size
    }
    granted.push(port)
  }
  return granted
}
