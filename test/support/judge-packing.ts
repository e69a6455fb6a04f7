import loadHighs from 'highs'
import { copiesDue, type Instance, offerOf, usableHolders } from './judge.js'
import { splitOptimum } from './judge-flow.js'

let highs: ReturnType<typeof loadHighs> | undefined

const MARGINS = [2, 1.5, 1.25, 1.15, 1.1, 1.07, 1.05, 1.03, 1.02, 1.01, 1.005, 1.0001]
/** Past this many edges, HiGHS takes minutes. */
const MAX_EDGES = 2000

/**
 * A proved bound on how far `fill` is above the least that whole backups allow. The split optimum gives one,
 * so does each backup on its own, and so does any lower fill that counting or HiGHS shows too small. With
 * the fill fixed, every holder is a knapsack, which it refutes far sooner than it closes the gap of a minimum.
 */
export async function mostAboveOptimum(instance: Instance, fill: number, maxNodes = 50): Promise<number> {
  const { network } = instance
  const alone = network.nodes.map(({ size }, owner) => {
    const fills = usableHolders(network, owner).map((holder) => size / offerOf(network, holder))
    return fills.sort((a, b) => a - b)[copiesDue(instance, owner) - 1] ?? 0
  })
  let proved = fill / Math.max(splitOptimum(instance), ...alone)
  for (let margin = proved / 1.002; margin > 1 && tooManyLarge(instance, fill / margin); margin /= 1.002) {
    proved = margin
  }
  if (network.neighbours.flat().length > MAX_EDGES) return proved
  for (const margin of MARGINS.filter((margin) => margin < proved)) {
    if (!(await cannotFit(instance, fill / margin, maxNodes))) break
    proved = margin
  }
  return proved
}

/** Whether, for some size, the copies of that size or more are too many or too large for the holders they fit on. */
function tooManyLarge(instance: Instance, fill: number): boolean {
  const { nodes } = instance.network
  const rooms = nodes.map((_, holder) => fill * offerOf(instance.network, holder))
  const sizes = nodes.flatMap(({ size }, owner) => new Array<number>(copiesDue(instance, owner)).fill(size))
  let bytes = 0
  return sizes
    .sort((a, b) => b - a)
    .some((size, index) => {
      bytes += size
      const seats = rooms.reduce((sum, room) => sum + Math.floor(room / size), 0)
      return index >= seats || bytes > rooms.reduce((sum, room) => (room >= size ? sum + room : sum), 0)
    })
}

async function cannotFit(instance: Instance, fill: number, maxNodes: number): Promise<boolean> {
  const { network } = instance
  const rows: string[] = []
  const names: string[] = []
  const terms = network.nodes.map((): string[] => [])
  network.nodes.forEach(({ size }, owner) => {
    if (copiesDue(instance, owner) === 0) return
    const own = usableHolders(network, owner).map((holder) => {
      terms[holder].push(`${size} x${owner}_${holder}`)
      return `x${owner}_${holder}`
    })
    names.push(...own)
    rows.push(`${own.join(' + ')} = ${copiesDue(instance, owner)}`)
  })
  terms.forEach((load, holder) => {
    if (load.length > 0) rows.push(`${load.join(' + ')} <= ${Math.floor(fill * offerOf(network, holder))}`)
  })
  const text = ['Minimize', `0 ${names[0]}`, 'Subject To', ...rows, 'Binaries', ...names, 'End']
  highs ??= loadHighs()
  const { Status } = (await highs).solve(text.join('\n'), { output_flag: false, mip_max_nodes: maxNodes })
  return Status === 'Infeasible'
}
