import loadHighs from 'highs'
import { copiesDue, type Instance, offerOf, usableHolders } from './judge.js'
import { splitOptimum } from './judge-flow.js'

let highs: ReturnType<typeof loadHighs> | undefined

const MARGINS = [1.0001, 1.005, 1.01, 1.02, 1.03, 1.05, 1.07, 1.1, 1.15, 1.25, 1.5, 2]

/**
 * A proved bound on how far `fill` is above the least that whole backups allow: the split optimum gives one,
 * and so does any lower fill at which HiGHS shows that they do not fit. With the fill fixed, every holder is
 * a knapsack, which it refutes far sooner than it closes the gap of a minimum.
 */
export async function mostAboveOptimum(instance: Instance, fill: number, maxNodes = 300): Promise<number> {
  const fractional = fill / splitOptimum(instance)
  for (const margin of MARGINS) {
    if (margin < fractional && (await cannotFit(instance, fill / margin, maxNodes))) return margin
  }
  return fractional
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
