import { type Matching, total } from '../../matching/augment.js'
import { type Rounds, SILENCE } from '../../program.js'
import type { Backups, Scene } from '../scene.js'
import { heard } from '../talk.js'
import { copyOf, restore } from '../transfer.js'
import { Auctioneer } from './auctioneer.js'
import { Bidder } from './bidder.js'
import type { Terms } from './terms.js'

const MISSING = 1
const WORSE = 2
const BETTER = 4
const HOPELESS = 8
/** How many flags an auction uses. */
export const AUCTION_FLAGS = 4

/** In these first steps nobody is evicted to meet a capacity: holders learn what their copies are worth. */
const LEARNING_STEPS = 2

/**
 * Seats whole copies. An owner bids for the cheapest holder what its next choice would cost; a holder makes
 * room by evicting its cheapest copies, whose owners bid in turn. So prices rise where room is scarce, and
 * moves, swaps and longer chains all come about in the same way. A step takes two rounds.
 * True if all found a seat. If not, `matching` is left as it last was when some owner had gained and none lost.
 */
export function* auction(scene: Scene, backups: Backups, matching: Matching, terms: Terms): Rounds<boolean> {
  const { nodes } = scene.census
  // Measured: more steps than these gain under 0.1% on average.
  const usual = Math.min(4 + 7 * Math.sqrt(nodes), 3 * nodes, 200) * (terms.effort ?? 1)
  const steps = terms.evictions ? usual * (terms.patient ? 3 : 1) : nodes + 2
  const holder = new Auctioneer(backups.sizes, matching.held, terms)
  const owner = new Bidder(backups.size, matching.shares, terms, backups.sites)
  let saved = copyOf(matching)
  let bids = SILENCE
  for (let step = 0; step < steps; step++) {
    const learning = !!terms.evictions && step < LEARNING_STEPS
    const answers = yield { posts: holder.answer(bids, !learning) }
    owner.hear(heard(answers, 2, (port) => backups.usable[port]))

    const placed = total(matching.shares)
    const gain = placed - total(saved.shares)
    // Towards the end, nobody starts a chain of evictions that would not come to rest in time.
    const posts = owner.bid(gain < 0 || step < steps - usual / 2, learning)
    let flags = (placed < terms.demand ? MISSING : 0) | (gain > 0 ? BETTER : 0)
    if (gain < 0 || holder.overfull) flags |= MISSING | WORSE
    if ((gain < 0 && owner.stuck) || (holder.overfull && !learning)) flags |= HOPELESS
    const inbox = yield { posts, flags }
    bids = heard(inbox, 1, (port) => backups.sizes[port] > 0)
    if (!(inbox.flags & MISSING)) return true
    if (!terms.evictions || (inbox.flags & (WORSE | BETTER)) === BETTER) saved = copyOf(matching)
    if ((terms.evictions && inbox.flags & HOPELESS) || (inbox.quiet && !learning)) break
  }
  restore(matching, saved)
  return false
}
