import { counted } from '../../base/text.js'

const UNITS: readonly [name: string, ms: number][] = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
]
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })

/** "3 hours ago", "in 5 minutes". */
export function fromNow(time: string): string {
  const aheadMs = Date.parse(time) - Date.now()
  const unit = UNITS.find(([, ms]) => Math.abs(aheadMs) >= ms)
  if (!unit) return aheadMs > 0 ? 'in a moment' : 'just now'
  const span = counted(Math.round(Math.abs(aheadMs) / unit[1]), unit[0])
  return aheadMs > 0 ? `in ${span}` : `${span} ago`
}

export function dateAndTime(time: string): string {
  return DATE.format(new Date(time))
}

export function percent(part: number, whole: number): string {
  const value = whole > 0 ? (100 * part) / whole : 0
  return value > 0 && value < 1 ? '<1%' : `${Math.round(value)}%`
}
