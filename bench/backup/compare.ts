import { counted } from '../../dist/base/text.js'
import { formatSize } from '../../dist/base/units.js'
import { table } from '../placement/markdown.js'
import { filesBelow } from './inputs.js'
import { median } from './processes.js'
import { STEPS, TOOLS, type Turn } from './tools.js'

export const STEP_TITLES = ['First backup', 'Unchanged', 'Restore']

export const formatSeconds = (seconds: number): string => `${seconds.toFixed(seconds < 10 ? 2 : 1)} s`
export const peakOf = (turn: Turn): number => Math.max(...STEPS.map((step) => turn[step].peakBytes))

/** The tools take turns, so that a slow minute of the machine falls on all alike. */
export async function compare(
  title: string,
  source: string,
  scratch: string,
  { tools, runs }: { tools: string[]; runs: number },
): Promise<string> {
  const turns = new Map<string, Turn[]>(tools.map((tool) => [tool, []]))
  for (let run = 1; run <= runs; run++) {
    for (const [tool, taken] of turns) {
      console.error(`${title}, run ${run}, ${tool}`)
      taken.push(await TOOLS[tool](source, scratch))
    }
  }
  const middle = (tool: string, figure: (turn: Turn) => number): number =>
    median((turns.get(tool) ?? []).map(figure))
  const rows = tools.map((tool) => [
    tool,
    ...STEPS.map((step) => formatSeconds(middle(tool, (turn) => turn[step].seconds))),
    STEPS.map((step) => middle(tool, (turn) => turn[step].cpuSeconds).toFixed(1)).join(', '),
    formatSize(middle(tool, (turn) => turn.storedBytes)),
    formatSize(middle(tool, peakOf)) +
      (tool === 'kith' ? `, holder ${formatSize(middle(tool, (turn) => turn.holderPeakBytes ?? 0))}` : ''),
  ])
  const peers = tools.filter((tool) => tool !== 'kith')
  const ratio = (figure: (turn: Turn) => number): string =>
    `**${(middle('kith', figure) / Math.min(...peers.map((tool) => middle(tool, figure)))).toFixed(2)}**`
  if (turns.has('kith') && peers.length > 0) {
    rows.push([
      'kith ÷ the better',
      ...STEPS.map((step) => ratio((turn) => turn[step].seconds)),
      '',
      ratio((turn) => turn.storedBytes),
      '',
    ])
  }
  const sizes = Array.from(filesBelow(source), ({ size }) => size)
  const input = `${formatSize(sizes.reduce((a, b) => a + b, 0))} in ${counted(sizes.length, 'file')}`
  const head = ['', ...STEP_TITLES, 'Processor seconds', 'One copy', 'Peak memory']
  return `**${title}**: ${input}, ${runs > 1 ? `median of ${runs} runs` : 'one run'}.\n\n${table(head, rows)}`
}
