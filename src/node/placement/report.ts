import { counted, listed } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { PlaceResult } from '../../control/api.js'
import { FULL_MESH_MEMBERS } from '../../protocol/policy/neighbourhood.js'
import { copiesIn } from '../../protocol/policy/standing.js'
import type { NodeOutcome } from '../rounds/wire.js'

type NameOf = (id: string) => string

export function copiesOf({ shares, parked, size }: NodeOutcome): number {
  return copiesIn([parked, ...shares.map(({ after }) => after)], size)
}

/** What a run means for the whole circle, in people's terms. */
export function describeRun(
  outcomes: readonly NodeOutcome[],
  nameOf: NameOf,
): Pick<PlaceResult, 'moves' | 'fills' | 'short'> {
  const loads = new Map(outcomes.map(({ id, fixedLoad }) => [id, { before: fixedLoad, after: fixedLoad }]))
  const moves = outcomes.flatMap((owner) =>
    owner.shares.flatMap(({ id, before, after }) => {
      const load = loads.get(id)
      if (load) Object.assign(load, { before: load.before + before, after: load.after + after })
      return after > before ? [{ owner: nameOf(owner.id), to: nameOf(id), bytes: after - before }] : []
    }),
  )
  const byName = (a: { name: string }, b: { name: string }): number => a.name.localeCompare(b.name)
  const fills = outcomes.map(({ id, offer }) => ({
    name: nameOf(id),
    offered: offer,
    before: 0,
    after: 0,
    ...loads.get(id),
  }))
  const rooms = new Map(
    outcomes.map(({ id, limit, offer, free = Infinity }) => {
      const { before = 0, after = 0 } = loads.get(id) ?? {}
      return [id, offer > 0 ? Math.max(0, Math.min(limit - after, free - Math.max(0, after - before))) : -1]
    }),
  )
  const short = outcomes
    .filter((owner) => owner.size > 0 && copiesOf(owner) < owner.replicas)
    .map((owner) => shortfall(owner, nameOf, rooms))
  return { moves, fills: fills.sort(byName), short: short.sort(byName) }
}

/** `rooms` has what each machine could still take, and -1 for one that offers nothing. */
function shortfall(
  owner: NodeOutcome,
  nameOf: NameOf,
  everyRoom: ReadonlyMap<string, number>,
): PlaceResult['short'][number] {
  const { size, replicas, split } = owner
  const name = nameOf(owner.id)
  // A run joins machines that have no link to each other, and room on those is of no use to this owner.
  const linked = new Set(owner.linked ?? everyRoom.keys())
  const rooms = new Map([...everyRoom].filter(([id]) => linked.has(id)))
  const unlinked = [...everyRoom]
    .filter(([id, room]) => id !== owner.id && !linked.has(id) && room >= (split ? 1 : size))
    .map(([id]) => nameOf(id))
  const copies = copiesOf(owner)
  const missingBytes = (replicas - copies) * size
  const holding = new Set(owner.shares.filter(({ after }) => after > 0).map(({ id }) => id))
  const spare = [...rooms].filter(([id, room]) => id !== owner.id && room >= 0 && (split || !holding.has(id)))
  const lenders = [...rooms].filter(([id, room]) => id !== owner.id && room >= 0).length
  const head = `${name} gets ${copies} of ${counted(replicas, 'copy', 'copies')}`
  let cause: string
  // In a larger circle, most members have no link by design.
  if (unlinked.length > 0 && everyRoom.size <= FULL_MESH_MEMBERS) {
    cause = `it has no link to ${listed(unlinked.sort())}, where there is room. \`kith doctor\` on ${name} says why they cannot reach each other.`
  } else if (lenders === holding.size && holding.size === copies - copiesIn([owner.parked], size)) {
    cause = `only ${counted(lenders, 'neighbour')} online ${lenders === 1 ? 'offers' : 'offer'} space. Add a machine with \`kith invite\`.`
  } else if (split) {
    cause = `it is short of ${formatSize(missingBytes)} of room. Raise \`offer\` on a neighbour, or add a machine.`
  } else {
    const largest = Math.max(0, ...spare.map(([, room]) => room))
    const shareOn = (id: string): number => owner.shares.find((share) => share.id === id)?.after ?? 0
    const splitRoom = [...rooms]
      .filter(([id, room]) => id !== owner.id && room >= 0)
      .reduce((sum, [id, room]) => sum + Math.min(size, room + shareOn(id)), owner.parked)
    const advice =
      splitRoom >= (copies + 1) * size ? `Run \`kith config set spread split\` on ${name}, or raise` : 'Raise'
    cause = `it is short of ${formatSize(missingBytes)}, since a whole copy takes ${formatSize(size)} and the most room on one more neighbour is ${formatSize(largest)}. ${advice} \`offer\` on a neighbour.`
  }
  return { name, copies, missingBytes, message: `${head}: ${cause}` }
}
