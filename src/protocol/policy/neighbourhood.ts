import { hashText } from '../random.js'

/** Up to this many members, everyone links to everyone. */
export const FULL_MESH_MEMBERS = 33
const RINGS = 12

/**
 * Whom a machine links to, besides its present holders and the owners that it holds for.
 *
 * In a large circle the members stand on 12 rings, each in its own hashed order, and a machine links to the two
 * beside it on each. That is symmetric, connected, at most 24 links, and an arrival changes only the links
 * that it stands between.
 */
export function chooseNeighbours(self: string, members: readonly string[]): Set<string> {
  const others = members.filter((id) => id !== self)
  if (others.length < FULL_MESH_MEMBERS) return new Set(others)
  const chosen = new Set<string>()
  for (let ring = 0; ring < RINGS; ring++) {
    const own = hashText(self, ring)
    const clockwise = others.map((id) => ({ id, distance: (hashText(id, ring) - own) >>> 0 }))
    chosen.add(clockwise.reduce((a, b) => (b.distance < a.distance ? b : a)).id)
    chosen.add(clockwise.reduce((a, b) => (b.distance > a.distance ? b : a)).id)
  }
  return chosen
}

/** The chosen neighbours, and for each lost one the next on its ring, so that dead members use up no links. */
export function wantedNeighbours(
  self: string,
  members: readonly string[],
  lost: ReadonlySet<string>,
): Set<string> {
  const living = members.filter((id) => !lost.has(id))
  return new Set([...chooseNeighbours(self, members), ...chooseNeighbours(self, living)])
}
