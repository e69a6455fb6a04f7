import { type Inbox, Misconduct, type Outbox, type Post, type Rounds } from '../program.js'

const NO_POSTS: readonly Post[] = []

/**
 * Runs several instances in the same rounds, and returns their results in order. Every node must pass
 * as many, in the same order. On a link, each instance that speaks adds its index, its length and its message.
 * The instances share `quiet` and the flags, so those of `augment` all take as long as the slowest.
 */
export function* sideBySide<Result>(instances: readonly Rounds<Result>[]): Rounds<Result[]> {
  const results: Result[] = []
  const running = new Map<number, Outbox>(instances.map((_, index) => [index, { posts: NO_POSTS }]))
  let inbox: Inbox = { posts: NO_POSTS, quiet: true, flags: 0 }
  for (;;) {
    const delivered = unpack(inbox.posts, instances.length)
    const messages = new Map<number, number[]>()
    let flags = 0
    let idle = true
    for (let [index, outbox] of running) {
      const posts = delivered[index]
      if (posts || inbox.quiet || !outbox.idle) {
        const step = instances[index].next({
          posts: posts ?? NO_POSTS,
          quiet: inbox.quiet,
          flags: inbox.flags,
        })
        if (step.done) {
          results[index] = step.value
          running.delete(index)
          continue
        }
        outbox = step.value
        running.set(index, outbox)
        for (const { port, message } of outbox.posts) {
          const earlier = messages.get(port)
          if (earlier) earlier.push(index, message.length, ...message)
          else messages.set(port, [index, message.length, ...message])
        }
      }
      flags |= outbox.flags ?? 0
      idle &&= outbox.idle === true
    }
    if (running.size === 0) return results
    inbox = yield { posts: Array.from(messages, ([port, message]) => ({ port, message })), flags, idle }
  }
}

function unpack(posts: readonly Post[], instances: number): (Post[] | undefined)[] {
  const delivered: (Post[] | undefined)[] = new Array(instances)
  for (const { port, message } of posts) {
    for (let at = 0, previous = -1; at < message.length; ) {
      const index = message[at]
      const end = at + 2 + message[at + 1]
      if (!(index > previous && index < instances && end <= message.length))
        throw new Misconduct(port, 'sent a message for no running instance')
      delivered[index] ??= []
      delivered[index].push({ port, message: message.slice(at + 2, end) })
      previous = index
      at = end
    }
  }
  return delivered
}
