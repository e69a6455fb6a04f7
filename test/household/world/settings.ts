import { parse } from 'yaml'
import { DAY, HOUR } from '../platform/timeline.js'

/** The part of config.yaml that the household changes. It is read without kith's help. */
export interface Settings {
  readonly paths: readonly string[]
  readonly replicas: number
  readonly spread: string
  readonly periodMs: number
  readonly keep: Readonly<Record<string, number>>
  readonly offerBytes: number
  readonly store: string
  readonly repairAfterMs: number
  readonly deleteAfterMs: number
}

const NO_FILE = Buffer.from('paths: []')
const known = new WeakMap<Buffer, Settings>()

function durationOf(text = 'hourly'): number {
  return text === 'hourly' ? HOUR : Number.parseInt(text, 10) * (text.endsWith('d') ? DAY : HOUR)
}

export function readSettings(file: Buffer = NO_FILE): Settings {
  let settings = known.get(file)
  if (settings) return settings
  const values = parse(file.toString(), { schema: 'failsafe' })
  settings = {
    paths: values.paths,
    replicas: Number(values.replicas ?? 1),
    spread: values.spread,
    periodMs: durationOf(values.schedule),
    keep: Object.fromEntries(Object.entries(values.keep ?? {}).map(([rule, count]) => [rule, Number(count)])),
    offerBytes: Number(values.offer ?? 0),
    store: values.store,
    repairAfterMs: durationOf(values.repairAfter),
    deleteAfterMs: durationOf(values.deleteAfter),
  }
  known.set(file, settings)
  return settings
}
