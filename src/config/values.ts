import { isAbsolute, resolve } from 'node:path'
import { Cron } from 'croner'
import { expandHome } from '../backup/files/typed-path.js'
import { parseDuration, parseSize } from '../base/units.js'
import type { Config } from './config.js'

/** Its message says what was expected, and completes the sentence "KEY must be …". */
export class Expected extends Error {}

export type Reader<T> = (text: string) => T

const MAX_NAME_CHARACTERS = 64
const MIN_INTERVAL_MS = 1000
const MAX_URL_CHARACTERS = 2000
const MAX_PATTERN_CHARACTERS = 4096
const MAX_NOTIFY_TARGETS = 8
const OFF = /^(|0|off|no|none|never|false|null|~|manual|unlimited)$/i
const NAMED_INTERVALS = new Map([
  ['hourly', '1h'],
  ['daily', '1d'],
  ['weekly', '1w'],
])

export function expected(what: string): never {
  throw new Expected(what)
}

export function machineName(text: string): string {
  const name = text.trim().normalize('NFC')
  const { length } = [...name]
  if (length >= 1 && length <= MAX_NAME_CHARACTERS && !/\p{Cc}/u.test(name)) return name
  return expected(`1 to ${MAX_NAME_CHARACTERS} characters, none of them a control character`)
}

/** "Home" and " home" are one site. Gives the empty text for none. */
export function siteName(text: string): string {
  const site = text.trim().toLowerCase().normalize('NFC')
  if (/^(|none|off|null|~)$/.test(site)) return ''
  if ([...site].length <= MAX_NAME_CHARACTERS && !/\p{Cc}/u.test(site)) return site
  return expected(`none, or up to ${MAX_NAME_CHARACTERS} characters with no control character, such as home`)
}

export function wholeNumber(least: number, most: number): Reader<number> {
  return (text) => {
    const value = /^\d+$/.test(text.trim()) ? Number(text) : Number.NaN
    return value >= least && value <= most ? value : expected(`a whole number from ${least} to ${most}`)
  }
}

export function oneOf<const T extends string>(...choices: T[]): Reader<T> {
  return (text) =>
    choices.find((choice) => choice === text.trim().toLowerCase()) ??
    expected(`${choices.slice(0, -1).join(', ')} or ${choices.at(-1)}`)
}

export function yesOrNo(text: string): boolean {
  if (/^(true|yes|on|1)$/i.test(text.trim())) return true
  return /^(false|no|off|0)$/i.test(text.trim()) ? false : expected('true or false')
}

export function size(text: string): number {
  return parseSize(text) ?? expected('a size such as 20GB or 1.5 TiB')
}

export function duration(text: string): number {
  return parseDuration(text) ?? expected('a duration such as 30m, 72h or 14d')
}

export function rate(text: string): number | undefined {
  if (OFF.test(text.trim())) return undefined
  return (
    (parseSize(text.replace(/\/s\s*$/i, '')) ?? expected('bytes a second, such as 5MB, or off')) || undefined
  )
}

export function schedule(text: string): Config['schedule'] {
  const words = text.trim().replace(/\s+/g, ' ')
  if (OFF.test(words)) return undefined
  const everyMs = parseDuration(NAMED_INTERVALS.get(words.toLowerCase()) ?? words.replace(/^every /i, ''))
  if (everyMs !== undefined && everyMs >= MIN_INTERVAL_MS) return { everyMs }
  if (isCron(words)) return { cron: words }
  return expected('hourly, daily, weekly, an interval such as 6h, a cron line such as "30 2 * * *", or off')
}

function isCron(line: string): boolean {
  try {
    // With a colon in it, croner would take the line for a single date.
    return !line.includes(':') && new Cron(line).nextRun() !== null
  } catch {
    return false
  }
}

export function anyPath(text: string): string {
  return text.includes('\0') ? expected('a path') : expandHome(text)
}

export function absolutePath(text: string): string {
  const path = anyPath(text)
  return isAbsolute(path) ? resolve(path) : expected('a path that starts with / or ~/')
}

export function pattern(text: string): string {
  if (text.length > MAX_PATTERN_CHARACTERS) return expected(`at most ${MAX_PATTERN_CHARACTERS} characters`)
  return /[\n\0]/.test(text) ? expected('one pattern to an item') : text
}

export function shellCommand(text: string): string | undefined {
  if (text.includes('\0')) return expected('a shell command')
  return /^(|off|none|null|~)$/.test(text.trim()) ? undefined : text
}

export function hostAndPort(text: string): Config['metrics'] {
  if (OFF.test(text.trim())) return undefined
  const match = /^(?:(?:\[([\da-f:.]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(text.trim())
  if (!match || Number(match[3]) > 65535) return expected('a host and port such as 127.0.0.1:9747, or off')
  return { host: match[1] || match[2] || '127.0.0.1', port: Number(match[3]) }
}

/** Gives 'desktop', 'off' or a URL. */
export function notifyTarget(text: string): string {
  const word = text.trim()
  if (/^(off|no|none|never|false)$/i.test(word)) return 'off'
  if (/^desktop$/i.test(word)) return 'desktop'
  if (word.length > MAX_URL_CHARACTERS) return expected(`at most ${MAX_URL_CHARACTERS} characters`)
  if (/^https?:\/\/[^/]/i.test(word) && !/\s|,https?:\/\/|,desktop$/i.test(word) && URL.canParse(word))
    return new URL(word).href
  return expected('desktop, off, or one URL that starts with https:// or http://, as in [desktop, "URL"]')
}

/** What is wrong with a list whose items are each right, if anything. */
export function flawOfNotify(items: readonly string[]): string | undefined {
  if (items.length > MAX_NOTIFY_TARGETS) return `notify takes at most ${MAX_NOTIFY_TARGETS} items.`
  const isMixed = items.length > 1 && items.some((item) => notifyTarget(item) === 'off')
  return isMixed ? 'notify cannot be off and name a place as well. Keep one of the two.' : undefined
}

/** For text that an error quotes: whoever knows a webhook's URL can post to it. */
export function withoutUrls(text: string): string {
  return text.replace(/(https?:\/*)\S+/gi, '$1…')
}
