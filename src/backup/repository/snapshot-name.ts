import { parseDuration } from '../../base/units.js'

/** A day, a minute or a second, in local time unless a zone follows. The mount's folders have dots for colons. */
const DATE =
  /^(\d{4})-(\d\d?)-(\d\d?)(?:[ t]+(\d\d?)[:.](\d\d)(?:[:.](\d\d)(?:\.\d+)?)?)? *(z|[+-]\d\d:\d\d)?$/
const LATEST = /^latest(?:~(\d+))?$/

/** All that a name can mean. `3d` is both an age and the start of an id. */
export interface SnapshotName {
  readonly idPrefix?: string
  /** So many snapshots before the latest. */
  readonly back?: number
  /** The last snapshot that began no later. */
  readonly untilMs?: number
}

/** Undefined for what names no snapshot in any backup. */
export function parseSnapshotName(name: string, nowMs: number = Date.now()): SnapshotName | undefined {
  const text = name.trim().toLowerCase()
  const latest = LATEST.exec(text)
  if (latest) return { back: Number(latest[1] ?? 0) }
  const ageMs = text === '0' ? undefined : parseDuration(text)
  const untilMs = ageMs === undefined ? endOf(text) : nowMs - ageMs
  const idPrefix = /^[0-9a-f]+$/.test(text) ? text : undefined
  return idPrefix === undefined && untilMs === undefined ? undefined : { idPrefix, untilMs }
}

/** Gives a date this process's time zone, which the daemon may not share. Any other name stays as it is. */
export function withTimeZone(name: string): string {
  const text = name.trim().toLowerCase()
  const endMs = DATE.exec(text)?.[7] ? undefined : endOf(text)
  if (endMs === undefined) return name
  const minutes = -Math.round(new Date(endMs).getTimezoneOffset())
  const offset = new Date(Math.abs(minutes) * 60_000).toISOString().slice(11, 16)
  return `${name.trim()} ${minutes < 0 ? '-' : '+'}${offset}`
}

/** The last millisecond of the day, minute or second, so that the time which `kith snapshots` shows names that snapshot. */
function endOf(text: string): number | undefined {
  const [, year, month, day, hour = '23', minute = '59', second = '59', zone] = DATE.exec(text) ?? []
  if (!year || +hour > 23 || +minute > 59 || +second > 59) return undefined
  const fields = [+year, +month - 1, +day, +hour, +minute, +second, 999] as const
  const utc = new Date(Date.UTC(...fields))
  if (utc.getUTCMonth() !== +month - 1 || utc.getUTCDate() !== +day) return undefined
  if (!zone) return new Date(...fields).getTime()
  const offsetMinutes = zone === 'z' ? 0 : 60 * Number(zone.slice(0, 3)) + Number(zone[0] + zone.slice(4))
  return utc.getTime() - offsetMinutes * 60_000
}
