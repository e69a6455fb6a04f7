import loadHighs from 'highs'
import type { Placement } from '../../src/sim/network.js'
import { copiesDue, type Instance, loadsOf, offerOf, usableHolders } from './judge.js'

let highs: ReturnType<typeof loadHighs> | undefined

/** The bytes that have to be shipped to get from one placement to another. */
export function bytesMoved(before: Placement, after: Placement): number {
  let moved = 0
  after.forEach((shares, owner) => {
    for (const [holder, share] of shares) moved += Math.max(0, share - (before[owner].get(holder) ?? 0))
  })
  return moved
}

/** The fewest bytes to ship so that every split backup has its copies and no fill is above `fill`. */
export async function leastMoved(instance: Instance, before: Placement, fill: number): Promise<number> {
  const { network } = instance
  const shipped: string[] = []
  const rows: string[] = []
  const bounds: string[] = []
  const terms = network.nodes.map((): string[] => [])
  network.nodes.forEach(({ size }, owner) => {
    if (copiesDue(instance, owner) === 0) return
    const names = usableHolders(network, owner).flatMap((holder) => {
      const placed = Math.min(size, before[owner].get(holder) ?? 0)
      const [kept, added] = [`k${owner}_${holder}`, `a${owner}_${holder}`]
      bounds.push(`0 <= ${kept} <= ${placed}`, `0 <= ${added} <= ${size - placed}`)
      shipped.push(added)
      terms[holder].push(kept, added)
      return [kept, added]
    })
    rows.push(`${names.join(' + ')} = ${copiesDue(instance, owner) * size}`)
  })
  terms.forEach((load, holder) => {
    const most = Math.min(fill * offerOf(network, holder), network.nodes[holder].capacity)
    if (load.length > 0) rows.push(`${load.join(' + ')} <= ${most}`)
  })
  const text = ['Minimize', shipped.join(' + '), 'Subject To', ...rows, 'Bounds', ...bounds, 'End']
  highs ??= loadHighs()
  const { Status, ObjectiveValue } = (await highs).solve(text.join('\n'), { output_flag: false })
  if (Status !== 'Optimal') throw new Error(`HiGHS found no placement: ${Status}`)
  return ObjectiveValue
}

/** What the disks have once a plan is carried out, and until what it releases is deleted. */
export function onDisks(before: Placement | undefined, after: Placement): Placement {
  return after.map((shares, owner) => {
    const both = new Map(before?.[owner])
    for (const [holder, share] of shares) both.set(holder, Math.max(share, both.get(holder) ?? 0))
    return both
  })
}

/** The holders that are sent more than fits beside all that they had. */
export function overbooked(
  { nodes }: Instance['network'],
  before: Placement | undefined,
  after: Placement,
): string[] {
  const [had, needed] = [loadsOf(before ?? after.map(() => new Map())), loadsOf(onDisks(before, after))]
  return nodes
    .filter(({ capacity }, holder) => needed[holder] > Math.max(capacity, had[holder]))
    .map(({ id }) => id)
}
