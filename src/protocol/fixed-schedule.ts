import { congest } from './congest.js'
import { type Decision, type Inbox, type Outbox, type Post, SILENCE, type View } from './program.js'
import { roundsOfWave } from './short-paths/schedule.js'
import { evenPathLength } from './structural-lemma.js'

export interface TimedOutbox extends Outbox {
  /** A hint that changes no result: unless a message arrives, this node has nothing to do for so many rounds. */
  readonly sleep?: number
}

export interface TimedInbox extends Inbox {
  /** The rounds that the node slept through before this one, if its hint was taken. */
  readonly slept?: number
}

const ALL_FLAGS = 2 ** 30 - 1

/**
 * `congest` in pure CONGEST: it raises no flag, and reads nothing but its neighbours' messages and its own count of
 * rounds. Each flag of `congest` says that some node still has work, so with all of them taken as raised it runs its
 * whole schedule. In place of the quiet round that ends a wave, it waits as long as the longest wave can take.
 */
export function* congestOnFixedSchedule(view: View): Generator<TimedOutbox, Decision, TimedInbox> {
  const waveRounds = roundsOfWave(evenPathLength(view.census.nodes))
  const program = congest(view)
  let step = program.next()
  while (!step.done) {
    if (!step.value.idle) {
      const { posts } = yield { posts: step.value.posts }
      step = program.next({ posts, quiet: false, flags: ALL_FLAGS })
      continue
    }
    let unsent: readonly Post[] = step.value.posts
    for (let left = waveRounds; left > 0; ) {
      const { posts, slept = 0 } = yield { posts: unsent, sleep: left - 1 }
      left -= 1 + slept
      unsent = SILENCE
      if (posts.length === 0) continue
      const answer = program.next({ posts, quiet: false, flags: ALL_FLAGS })
      if (answer.done) return answer.value
      unsent = answer.value.posts
    }
    step = program.next({ posts: SILENCE, quiet: true, flags: ALL_FLAGS })
  }
  return step.value
}
