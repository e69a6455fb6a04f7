import highsModule from 'highs'
import { KithError } from '../../base/errors.js'
import { PROGRAMS } from '../../protocol/programs.js'
import { hasOffers, largest, loadsOf, sum, usableHolders, weightOf } from '../loads.js'
import type { Network, Placement, Problem } from '../network.js'
import { runInMemory } from '../run.js'
import { fillLowerBound } from './lower-bound.js'

// The package's types describe its CommonJS build; the default export of its ES module is the loader itself.
const loadHighs = highsModule as unknown as typeof highsModule.default
let loaded: ReturnType<typeof loadHighs> | undefined

/** The search ends when no placement can be better by this fraction. */
const GAP = 1e-4
/** Branches × pairs. Work is counted, and not time, so that a slow machine gets the same answer. */
const MAX_WORK = 1_000_000
/** A search that runs out of work still answers, with a note, if it has come this close. */
const WIDEST_GAP = 0.02

interface Solution {
  readonly objective: number
  readonly gap: number
  readonly values: ReadonlyMap<string, number>
}

/** Undefined when nothing meets the rows. */
type Solve = (
  objective: string,
  rows: string[],
  gap: number,
  start?: [string, number][],
) => Solution | undefined

/** An integer program: x says where a backup lies, and y whether an owner has its first, second, … copy. */
export async function solveWhole(
  problem: Problem,
): Promise<{ whole: Placement; copies: number[]; notes?: string[] }> {
  const { network, replicas, seed } = problem
  const { nodes } = network
  const choices = nodes.map(({ size }, owner) => (size > 0 ? usableHolders(network, owner) : []))
  const due = choices.map(({ length }) => Math.min(replicas, length))
  if (sum(due) === 0) return { whole: nodes.map(() => new Map()), copies: due }
  const ys = due.map((count, owner) => Array.from({ length: count }, (_, copy) => `y${owner}_${copy}`))
  const xs = choices.map((holders, owner) => holders.map((holder) => `x${owner}_${holder}`))
  // In this unit of fill the coefficients are near 1, whatever the sizes.
  const bound = fillLowerBound(network, due)
  const scale = hasOffers(network) ? Math.min(1, bound) : bound
  const rows = [
    ...xs.flatMap((x, owner) => (x.length > 0 ? [`${x.join(' + ')} - ${ys[owner].join(' - ')} = 0`] : [])),
    ...ys.flatMap((y) => y.slice(1).map((later, copy) => `${y[copy]} - ${later} >= 0`)),
    ...fillRows(network, scale),
  ]
  const bounds = [...xs, ...ys].flat().map((variable) => `0 <= ${variable} <= 1`)
  if (hasOffers(network)) bounds.push(`0 <= fill <= ${1 / scale}`)
  const integers = [...xs.filter((_, owner) => !nodes[owner].split), ...ys].flat()
  const solve = await solver(['Bounds', ...bounds, 'Generals', ...integers, 'End'], xs.flat().length)
  const complete = [...ys.flat().map((y) => `${y} = 1`), `fill >= ${bound / scale}`]
  // The solver's own first guesses are poor. Its proof does not depend on where it starts.
  const { placement } = runInMemory(PROGRAMS.level, { network, replicas, seed })
  const start = choices.flatMap((holders, owner) =>
    holders.map((holder, at): [string, number] => [
      xs[owner][at],
      (placement[owner].get(holder) ?? 0) / nodes[owner].size,
    ]),
  )
  const solution = solve('Minimize fill', [...rows, ...complete], GAP, start) ?? solveShort(solve, rows, ys)
  const isSet = (variable: string): boolean => (solution.values.get(variable) ?? 0) > 0.5
  const whole = choices.map((holders, owner) => {
    const chosen = holders.filter((_, at) => !nodes[owner].split && isSet(xs[owner][at]))
    return new Map(chosen.map((holder) => [holder, nodes[owner].size]))
  })
  if (loadsOf(whole).some((load, holder) => load > nodes[holder].capacity)) throw tooClose()
  const doubt = `exact stopped its search: the optimum may be up to ${(100 * solution.gap).toPrecision(2)}% lower.`
  return { whole, copies: ys.map((y) => y.filter(isSet).length), notes: solution.gap > GAP ? [doubt] : [] }
}

function fillRows({ nodes, neighbours }: Network, scale: number): string[] {
  return nodes.flatMap((node, holder) => {
    const owners = neighbours[holder].filter((owner) => nodes[owner].size > 0 && node.capacity > 0)
    const terms = owners.map((owner) => `${nodes[owner].size / weightOf(node) / scale} x${owner}_${holder}`)
    return terms.length > 0 ? [`${terms.join(' + ')} - fill <= 0`] : []
  })
}

/** As many first copies as fit, then as many second ones, and only then the least fill. */
function solveShort(solve: Solve, rows: string[], ys: string[][]): Solution {
  const kept = [...rows]
  for (let copy = 0; copy < largest(ys.map(({ length }) => length)); copy++) {
    const count = ys.flatMap((y) => y.slice(copy, copy + 1)).join(' + ')
    kept.push(`${count} >= ${Math.round(solve(`Maximize ${count}`, kept, 0)?.objective ?? 0)}`)
  }
  const solution = solve('Minimize fill', kept, GAP)
  if (!solution) throw tooClose()
  return solution
}

export function tooClose(): KithError {
  return new KithError(
    'not-applicable',
    'exact cannot tell whether these backups fit: they fill an offer to within its precision. Use a larger unit.',
  )
}

async function solver(declarations: string[], pairs: number): Promise<Solve> {
  loaded ??= loadHighs()
  const highs = await loaded
  return (objective, rows, wantedGap, start) => {
    const data = [objective, 'Subject To', ...rows, ...declarations].join('\n')
    return highs.withModel({ format: 'lp', data }, (model) => {
      model.options.set({
        output_flag: false,
        mip_rel_gap: wantedGap,
        mip_feasibility_tolerance: 1e-9,
        mip_max_nodes: Math.ceil(MAX_WORK / pairs),
      })
      if (start) {
        model.setSolution({
          indices: start.map(([name]) => model.getColByName(name)),
          values: start.map(([, value]) => value),
        })
      }
      model.run()
      if (model.getModelStatus() === highs.constants.modelStatus.infeasible) return undefined
      const gap = Number(model.info.get('mip_gap'))
      if (!(gap <= (wantedGap > 0 ? WIDEST_GAP : GAP))) {
        throw new KithError(
          'not-applicable',
          'exact gave up: these whole backups can be arranged in too many ways. Use split backups, or go by the lower bound.',
        )
      }
      const { colValue } = model.getSolution()
      const values = new Map(Array.from(colValue, (value, column) => [model.getColName(column), value]))
      return { objective: model.getObjectiveValue(), gap, values }
    })
  }
}
