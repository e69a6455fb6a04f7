import { type Matching, total } from '../matching/augment.js'
import type { Rounds } from '../program.js'
import type { Random } from '../random.js'
import { stagesFor } from './schedule.js'
import type { Role } from './vertex.js'
import { CUT_SHORT, ROOM_FOUND, STILL_WANTING, Wave } from './wave.js'

/** One node's part of the problem. Amounts are safe integers. */
export interface Terms {
  /** As a client, the most to have on all edges together. */
  readonly demand: number
  /** As a server, the most to hold. */
  readonly capacity: number
  /** Whether this client may put more on the edge at a port. */
  readonly usable?: (port: number) => boolean
  /** The most on one edge. The same on every node. */
  readonly edgeCapacity: number
  /** The edges of the longest path to remove: odd, and the same on every node. */
  readonly longest: number
  /** Of the client-expanded graph, at most. The same on every node. */
  readonly vertices: number
}

/**
 * Grows `matching`, in place, until no path of `longest` edges or fewer is left, by the method of Lotker, Patt-Shamir and
 * Pettie; docs/short-paths.md has the argument. No client and no server ends with less than it had. All nodes must
 * call it in the same round, and all return in the same round. The flags only ever cut the schedule short.
 */
export function* augmentInWaves({ shares, held }: Matching, terms: Terms, random: Random): Rounds<void> {
  const { demand, capacity, usable, edgeCapacity, longest, vertices } = terms
  const asClient: Role = { isClient: true, amounts: shares, usable, edgeCapacity, longest, random }
  const asServer: Role = { isClient: false, amounts: held, usable: undefined, edgeCapacity, longest, random }
  for (const { reach, waves } of stagesFor(longest, vertices)) {
    for (let left = waves; left > 0; left--) {
      const room = Math.min(capacity - total(held), Number.MAX_SAFE_INTEGER)
      const wave = new Wave(asClient, asServer, demand - total(shares), room, reach)
      let inbox = yield wave.outbox()
      while (wave.goesOnAfter(inbox)) inbox = yield wave.outbox()
      const { flags } = inbox
      if (!(flags & STILL_WANTING) || !(flags & (ROOM_FOUND | CUT_SHORT))) return
      if (!(flags & ROOM_FOUND)) break
    }
  }
}
