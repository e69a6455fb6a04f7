// The process in which a household lives. The build bundles it with the product, and `run.ts` gives it its order.
import { writeSync } from 'node:fs'
import { Finding } from './judge/finding.js'
import { replaceGlobals } from './platform/globals.js'
import { current } from './platform/process.js'
import { refuse } from './stand-ins/outside.js'
import type { Death } from './story/long-death.js'
import { live } from './story/story.js'
import { formatTime } from './world/diary.js'
import { Household } from './world/household.js'

export interface Order {
  readonly seed: number
  readonly faults: number
  readonly trace: boolean
  readonly death?: Death
  /** The other machines only hold, which lets months pass quickly. */
  readonly hasOneOwner?: boolean
}

export interface Outcome {
  readonly seed: number
  readonly faults: number
  readonly counts: Record<string, number>
  /** The same whenever the order and the product are. */
  readonly digest: string
  readonly failure?: { readonly rule: string; readonly report: string }
}

let house: Household

function print(line: string): void {
  writeSync(1, `${line}\n`)
}

function reportOf(error: unknown): string {
  const { diary, statuses, conditions, timeline } = house
  const lines = [...diary.lines, '']
  for (const { kind, claims } of conditions.all()) lines.push(`${claims[0][0].name} is ${kind}`)
  if (!(error instanceof Finding)) return [...lines, (error as Error).stack ?? `${error}`].join('\n')
  const { safe, problems, notices, backup, neighbours = [] } = statuses.get(error.machine) ?? {}
  lines.push(`The settings of ${error.machine.name}: ${JSON.stringify(error.machine.settings)}`)
  lines.push(`Its last status: ${JSON.stringify({ safe, ...backup })}`)
  for (const { name, state, used, offered } of neighbours)
    lines.push(`  ${name} is ${state}, ${used} of ${offered}`)
  for (const concern of [problems, notices].flat()) lines.push(`  ${JSON.stringify(concern)}`)
  return [...lines, '', `${formatTime(timeline.nowMs)} ${error.rule}: ${error.message}`].join('\n')
}

async function obey({ seed, faults, trace, death, hasOneOwner = false }: Order): Promise<Outcome> {
  // Kith makes many errors that it expects, and their stacks would take a tenth of the time.
  Error.stackTraceLimit = trace ? 8 : 0
  house = new Household(seed, hasOneOwner, trace ? print : undefined)
  const { timeline, story, diary } = house
  const failure = await timeline
    .play(() => story.wait(0).then(() => live(house, faults, death)))
    .then(
      () => undefined,
      (error) => ({ rule: error instanceof Finding ? error.rule : 'error', report: reportOf(error) }),
    )
  return { seed, faults: house.faults, counts: diary.counts, digest: diary.digest(), failure }
}

replaceGlobals()
globalThis.fetch = refuse
// A real daemon would end here. One that has been killed may still run on to the end of its event.
process.on('unhandledRejection', (error) => current().state === 'dead' || house.timeline.fail(error))
// Without this, a run that was ended would leave its households living on.
process.on('disconnect', () => process.exit())
process.on('message', (order: Order) => obey(order).then((outcome) => process.send?.(outcome)))
