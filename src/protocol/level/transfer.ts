import { type Matching, total } from '../matching/augment.js'
import { Misconduct, type Post, type Rounds } from '../program.js'
import { heard } from './talk.js'

export function copyOf({ shares, held }: Matching): Matching {
  return { shares: [...shares], held: [...held] }
}

export function sumOf(a: Matching, b: Matching): Matching {
  return {
    shares: a.shares.map((share, port) => share + b.shares[port]),
    held: a.held.map((share, port) => share + b.held[port]),
  }
}

/** Makes `matching` equal to `saved`. It needs no message when every node does so. */
export function restore(matching: Matching, saved: Matching): void {
  for (let port = 0; port < saved.shares.length; port++) {
    matching.shares[port] = saved.shares[port]
    matching.held[port] = saved.held[port]
  }
}

/** The ports with an amount above 0, the largest first. */
export function largestFirst(amounts: readonly number[]): number[] {
  const ports: number[] = []
  for (let port = 0; port < amounts.length; port++) if (amounts[port] > 0) ports.push(port)
  return ports.sort((a, b) => amounts[b] - amounts[a])
}

/** No more than `most` in all, by cutting the smallest amounts, so that few are left. */
export function trimmed(amounts: readonly number[], most: number): number[] {
  const kept = amounts.map(() => 0)
  let left = most
  for (const port of largestFirst(amounts)) {
    kept[port] = Math.min(amounts[port], left)
    left -= kept[port]
  }
  return kept
}

function changes(before: readonly number[], after: readonly number[]): Post[] {
  const posts: Post[] = []
  for (let port = 0; port < after.length; port++) {
    if (after[port] !== before[port]) posts.push({ port, message: [after[port]] })
  }
  return posts
}

/** One round: one end of each edge lowers its amount to `next`, and the other end follows in `far`. */
function* lower(near: number[], next: readonly number[], far: number[]): Rounds<void> {
  const inbox = yield { posts: changes(near, next) }
  for (let port = 0; port < next.length; port++) near[port] = next[port]
  for (const { port, message } of heard(inbox, 1, () => true)) {
    if (message[0] >= far[port]) throw new Misconduct(port, 'raised a share on its own')
    far[port] = message[0]
  }
}

/** One round: holders give back what lies above their capacity. */
export function shed({ shares, held }: Matching, capacity: number): Rounds<void> {
  return lower(held, total(held) > capacity ? trimmed(held, capacity) : held, shares)
}

/** One round: owners take back what lies above their demand. */
export function withdraw({ shares, held }: Matching, demand: number): Rounds<void> {
  return lower(shares, total(shares) > demand ? trimmed(shares, demand) : shares, held)
}

/**
 * Two rounds: owners raise their shares to `wanted`, and holders grant what fits in their capacity, the
 * largest first. A whole backup is granted in full or not at all.
 */
export function* claim(
  { shares, held }: Matching,
  wanted: readonly number[],
  terms: { readonly sizes: readonly number[]; readonly capacity: number; readonly whole: boolean },
): Rounds<void> {
  const claims = heard(yield { posts: changes(shares, wanted) }, 1, () => true)
  const granted = [...held]
  let spare = Math.max(0, terms.capacity - total(held))
  for (let port = 0; port < wanted.length; port++) shares[port] = wanted[port]
  for (const { port, message } of claims.toSorted((a, b) => b.message[0] - a.message[0])) {
    const [share] = message
    const size = terms.sizes[port]
    if (share <= held[port] || share > size || (terms.whole && share < size))
      throw new Misconduct(port, 'claimed a share that its backup cannot have')
    const more = terms.whole && share > spare ? 0 : Math.min(share - held[port], spare)
    granted[port] += more
    spare -= more
    held[port] = share
  }
  yield* lower(held, granted, shares)
  const broken = terms.whole ? shares.findIndex((share, port) => share > 0 && share < wanted[port]) : -1
  if (broken >= 0) throw new Misconduct(broken, 'granted part of a whole backup')
}
