import { augment, emptyMatching, total } from '../matching/augment.js'
import type { Decision, Rounds, View } from '../program.js'

/** Keeps what is placed, and gives each missing copy to the emptiest neighbour that has room for it. */
export function* level(view: View): Rounds<Decision> {
  const { self, links } = view
  const matching = emptyMatching(view)
  const { shares, held } = matching
  const demand = self.size * self.replicas - self.parked
  const capacity = Math.max(0, Math.min(self.limit - self.fixedLoad, Number.MAX_SAFE_INTEGER))
  const refused = new Set<number>()
  for (;;) {
    const fill = self.offer > 0 ? (total(held) + self.fixedLoad) / Math.min(self.offer, 2 ** 40) : 1
    const news = yield { posts: links.map((_, port) => ({ port, message: [Math.round(fill * 2 ** 40)] })) }
    const asks = news.posts
      .filter(({ port }) => !refused.has(port) && shares[port] === 0)
      .sort((a, b) => links[b.port].placed - links[a.port].placed || a.message[0] - b.message[0])
      .slice(0, self.split || self.size === 0 ? 0 : (demand - total(shares)) / self.size)
    const asked = yield { posts: asks.map(({ port }) => ({ port, message: [self.size] })) }
    if (asked.quiet) break
    const answers = asked.posts.map(({ port, message: [size] }) => {
      if (total(held) + size <= capacity) held[port] = size
      return { port, message: [held[port]] }
    })
    for (const { port, message } of (yield { posts: answers }).posts) {
      if (message[0] === 0) refused.add(port)
      else shares[port] = self.size
    }
  }
  const split = emptyMatching(view)
  yield* augment(view, split, {
    demand: self.split ? demand : 0,
    edgeCapacity: () => self.size,
    capacity: capacity - total(held),
    maxLength: Infinity,
  })
  return { shares: self.split ? split.shares : shares }
}
