import { statSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { basename, dirname } from 'node:path'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { SimulationOptions } from '../../public/simulation.js'
import { type Comparison, compare, evaluate } from '../../sim/evaluate.js'
import { evaluateOnFixedSchedule } from '../../sim/fixed-schedule.js'
import { renderReport } from '../../sim/report/report.js'
import { findingsOf } from '../../sim/report/wording.js'
import { type Scenario, scenarioOf } from '../../sim/scenario.js'
import { usageError } from '../arguments.js'
import type { Context, Report } from '../command.js'
import { isTerminal } from '../output.js'
import { networkFrom, previousFrom } from './inputs.js'
import { comparisonLines, resultLines } from './print.js'

export interface SimulateFlags extends Omit<SimulationOptions, 'previous'> {
  readonly previous?: string
  readonly compare?: boolean
  readonly report?: string
  readonly real?: boolean
  readonly encoding?: string
}

export async function runSimulation(
  argument: string,
  flags: SimulateFlags,
  context: Context,
): Promise<Report> {
  if (flags.report !== undefined) checkReportPath(flags.report, [argument, flags.previous ?? argument])
  const scenario = await scenarioFrom(argument, flags)
  const comparison = await runAlgorithms(scenario, flags)
  const [result] = comparison.results
  const name = argument === '-' ? 'standard input' : basename(argument)
  const lines = flags.compare
    ? comparisonLines(name, comparison)
    : resultLines(name, scenario.network, result)
  if (flags.report !== undefined) {
    await writeFile(flags.report, renderReport(name, scenario.network, comparison))
    lines.push('', `Wrote ${flags.report}`)
  }
  // Whoever sends the JSON to a file should still hear of these.
  const warnings = context.json ? [...result.notes, ...findingsOf(result).map(({ summary }) => summary)] : []
  return { json: flags.compare ? comparison : result, lines, warnings }
}

/** Before the work, which may be long. */
function checkReportPath(path: string, inputs: string[]): void {
  const statOf = (file: string) => statSync(file, { throwIfNoEntry: false })
  const report = statOf(path)
  if (path === '' || report?.isDirectory())
    throw usageError('--report needs the name of a file, such as report.html.')
  if (!statOf(dirname(path)))
    throw new KithError('no-file', `There is no folder ${dirname(path)} for the report.`)
  if (report && inputs.map(statOf).some((input) => input?.ino === report.ino && input.dev === report.dev)) {
    throw usageError(`The report would replace the input ${path}. Give it another name, such as report.html.`)
  }
}

async function scenarioFrom(
  argument: string,
  { algorithm, replicas, split, seed, fixedSchedule, previous, encoding }: SimulateFlags,
): Promise<Scenario> {
  try {
    return scenarioOf(await networkFrom(argument, encoding), {
      algorithm,
      replicas,
      split,
      seed,
      fixedSchedule,
      previous: previous === undefined ? undefined : await previousFrom(previous),
    })
  } catch (error) {
    throw ['bad-option', 'bad-generator'].includes(codeOf(error) ?? '') ? usageError(messageOf(error)) : error
  }
}

async function runAlgorithms(scenario: Scenario, flags: SimulateFlags): Promise<Comparison> {
  // The algorithms never let the event loop turn, so a progress bar could not move.
  const showRunning = (algorithm?: string): void => {
    if (isTerminal(process.stderr))
      process.stderr.write(`\r\x1b[K${algorithm ? `Running ${algorithm}…` : ''}`)
  }
  try {
    if (flags.compare) return await compare(scenario, showRunning)
    showRunning(scenario.algorithm)
    if (flags.fixedSchedule) return { results: [evaluateOnFixedSchedule(scenario)], skipped: [] }
    const result = flags.real
      ? await (await import('./real.js')).evaluateOnLoopback(scenario)
      : await evaluate(scenario)
    return { results: [result], skipped: [] }
  } finally {
    showRunning()
  }
}
