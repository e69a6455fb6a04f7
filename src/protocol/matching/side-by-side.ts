import { type Inbox, Misconduct, type Outbox, type Post, type Rounds, SILENCE } from '../program.js'

/**
 * Runs several instances in the same rounds, and returns their results in order. Every node must pass
 * as many, in the same order. On a link, each instance that speaks adds its index, its length and its message.
 * The instances share `quiet` and the flags, so those of `augment` all take as long as the slowest. With `ownBits`,
 * each has that many flags to itself.
 */
export function* sideBySide<Result>(instances: readonly Rounds<Result>[], ownBits = 0): Rounds<Result[]> {
  const results: Result[] = []
  /** The last outbox of each instance; undefined once it has returned. */
  const outboxes: (Outbox | undefined)[] = instances.map(() => ({ posts: SILENCE }))
  let inbox: Inbox = { posts: SILENCE, quiet: true, flags: 0 }
  for (let running = instances.length; ; ) {
    const { quiet, flags } = inbox
    const delivered = unpack(inbox.posts, instances.length)
    const packer = new Packer()
    let [raised, idle] = [0, true]
    for (let index = 0; index < instances.length; index++) {
      let outbox = outboxes[index]
      if (outbox && (delivered[index] || quiet || !outbox.idle)) {
        const own = ownBits ? (flags >> (ownBits * index)) & ((1 << ownBits) - 1) : flags
        const step = instances[index].next({ posts: delivered[index] ?? SILENCE, quiet, flags: own })
        if (step.done) {
          results[index] = step.value
          running--
        } else packer.add(index, step.value.posts)
        outbox = step.done ? undefined : step.value
        outboxes[index] = outbox
      }
      raised |= (outbox?.flags ?? 0) << (ownBits * index)
      if (outbox && !outbox.idle) idle = false
    }
    if (running === 0) return results
    inbox = yield { posts: packer.posts, flags: raised, idle }
  }
}

class Packer {
  readonly posts: { port: number; message: number[] }[] = []
  /** Made only when a second instance speaks, which is rare. */
  private byPort?: Map<number, number[]>

  add(index: number, posts: readonly Post[]): void {
    if (posts.length > 0 && this.posts.length > 0) {
      this.byPort ??= new Map(this.posts.map(({ port, message }) => [port, message]))
    }
    for (const { port, message } of posts) {
      const earlier = this.byPort?.get(port)
      const packed = earlier ?? []
      packed.push(index, message.length)
      for (const value of message) packed.push(value)
      if (earlier) continue
      this.posts.push({ port, message: packed })
      this.byPort?.set(port, packed)
    }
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
