import type { Census } from '../census.js'
import { type Inbox, Misconduct, type Post, type Rounds, SILENCE } from '../program.js'

/** The messages of a round, each checked to have `length` numbers and to come from a port that may speak. */
export function heard(inbox: Inbox, length: number, maySpeak: (port: number) => boolean): readonly Post[] {
  for (const { port, message } of inbox.posts) {
    if (message.length !== length || !maySpeak(port)) throw new Misconduct(port, 'spoke out of turn')
  }
  return inbox.posts
}

/** Each amount above 0, as a message to its port. */
export function postsOf(amounts: readonly number[]): Post[] {
  const posts: Post[] = []
  for (let port = 0; port < amounts.length; port++)
    if (amounts[port] > 0) posts.push({ port, message: [amounts[port]] })
  return posts
}

/** One round: the OR of every node's flags. */
export function* poll(flags: number): Rounds<number> {
  const inbox = yield { posts: SILENCE, flags }
  heard(inbox, 0, () => false)
  return inbox.flags
}

/** One round: whether it holds on any node. */
export function* anywhere(condition: boolean): Rounds<boolean> {
  return (yield* poll(condition ? 1 : 0)) !== 0
}

/** Three rounds: the highest rung on any node, a digit of base 30 at a time. 0 stands for none. */
export function* highest(rung: number): Rounds<number> {
  let found = 0
  for (const scale of [900, 30, 1]) {
    const digit = Math.min(29, Math.floor((rung - found) / scale))
    const digits = yield* poll(rung > 0 && digit >= 0 ? 1 << digit : 0)
    if (digits === 0) break
    found += scale * (31 - Math.clz32(digits))
  }
  return found
}

/** Backups larger than half of `most`, and no larger than that. The last class has all smaller ones too. */
export interface SizeClass {
  readonly most: number
  /** This node's backup is in it. */
  readonly mine: boolean
}

/**
 * One round. Sizes fall into 30 classes, one a doubling, down from the largest. Returns those that occur
 * anywhere, the smallest first. A size of 0 is in none.
 */
export function* sizeClasses(size: number, { largestSize }: Census): Rounds<SizeClass[]> {
  let own = size > 0 ? 1 << 29 : 0
  for (let bound = largestSize / 2; own > 1 && size <= bound; bound /= 2) own >>= 1
  const occurring = yield* poll(own)
  const classes = Array.from({ length: 30 }, (_, index) => 1 << index)
  return classes
    .filter((bit) => occurring & bit)
    .map((bit) => ({ most: largestSize * (bit / 2 ** 29), mine: bit === own }))
}
