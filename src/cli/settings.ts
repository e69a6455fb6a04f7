import { parseDocument } from 'yaml'
import type { Config } from '../config/config.js'
import { secretExposure } from '../config/exposure.js'
import { loadSettings, setConfig } from '../config/file.js'
import { KEYS, kindOf, readValue, type Settings, settingAt, toConfig, unknownKey } from '../config/keys.js'
import { typedPath, usageError } from './arguments.js'
import type { Report } from './command.js'

/** JSON gives these as they are written: their meaning in milliseconds could not be set again. */
const AS_WRITTEN = ['schedule', 'repairAfter', 'deleteAfter', 'metrics']
const PATH_KEYS = ['paths', 'store']
const ADDRESS_KEYS = ['listen', 'peers', 'announce']
/** These brackets do not start a list. */
const CLASS_OR_CHOICE = /^(\[[^[\]"']*\]\s*\S|\{)/
const IPV6_IN_BRACKETS = /^\[[\da-f]*:[\da-f:.]*(%[\w.-]+)?\]/i

export async function showSettings(home: string, key: string | undefined): Promise<Report> {
  if (key !== undefined && !kindOf(key)) throw usageError(`Cannot show it: ${unknownKey(key)}`)
  const settings = await loadSettings(home)
  const single = key !== undefined && kindOf(key) !== 'group'
  return {
    json: jsonOf(home, settings, key),
    lines: single ? [settingAt(settings, key) ?? []].flat().map(String) : assignments(settings, key),
  }
}

export async function changeSetting(home: string, key: string, words: string[]): Promise<Report> {
  let oldStore: string | undefined
  if (key === 'store')
    oldStore = await loadSettings(home).then(
      (old) => toConfig(home, old).store,
      () => undefined,
    )
  const config = await setConfig(home, { [key]: typedValue(key, words) })
  const { store } = config
  const settings = await loadSettings(home)
  const moved = oldStore !== undefined && oldStore !== store
  return {
    json: { key, value: jsonOf(home, settings, key) },
    lines: assignments(settings, key),
    warnings: moved
      ? [`kith does not move the store. With the daemon stopped, move ${oldStore} to ${store}.`]
      : await exposureWarnings(home, key, config),
  }
}

async function exposureWarnings(home: string, key: string, config: Config): Promise<string[]> {
  const warning = ['notify', 'paths'].includes(key) && (await secretExposure(home, config))
  return warning ? [warning] : []
}

/** `20 GB` may come as two words, and a list or a group in JSON's or YAML's brackets. */
function typedValue(key: string, words: string[]): unknown {
  const text = words.join(' ')
  const kind = kindOf(key)
  if (text === '') return undefined
  if (kind === 'single') return PATH_KEYS.includes(key) ? typedPath(text) : text
  const isIPv6 = ADDRESS_KEYS.includes(key) && IPV6_IN_BRACKETS.test(text)
  const isPattern = key === 'exclude' && CLASS_OR_CHOICE.test(text)
  const value = (isIPv6 || isPattern ? undefined : bracketed(text, key)) ?? words
  if (!Array.isArray(value)) return value
  if (PATH_KEYS.includes(key)) return value.map((path) => typedPath(String(path)))
  // A URL may have a comma in it, so only one before the next item divides.
  if (key === 'notify')
    return value.flatMap((item) => String(item).split(/,?\s+|,$|,(?=https?:\/\/|desktop\b)/i))
  // No address has a comma in it, but a pattern may.
  return key === 'exclude' ? value : value.flatMap((item) => String(item).split(/[,\s]+/))
}

function bracketed(text: string, key: string): unknown {
  if (!/^(\[.*\]|\{.*\})$/s.test(text.trim())) return undefined
  const document = parseDocument(text, { schema: 'failsafe' })
  try {
    if (document.errors.length + document.warnings.length === 0) return document.toJS()
  } catch {
    // An unquoted * reads as an alias of nothing.
  }
  throw usageError(
    `Cannot read ${key === 'notify' ? 'the list' : text.slice(0, 80)}. Put each item in double quotes, as in ["*.tmp", "cache/"].`,
  )
}

/** The keys at or below `key`; with none given, all of them. */
function leavesOf(key: string | undefined): string[] {
  const leaves = KEYS.filter((known) => kindOf(known) !== 'group')
  return leaves.filter((leaf) => key === undefined || leaf === key || leaf.startsWith(`${key}.`))
}

function assignments(settings: Settings, key: string | undefined): string[] {
  return leavesOf(key).map((leaf) => {
    const value = settingAt(settings, leaf) ?? ''
    return `${leaf}: ${typeof value === 'string' ? value : JSON.stringify(value)}`.trimEnd()
  })
}

function jsonOf(home: string, settings: Settings, key: string | undefined): unknown {
  if (key === undefined || kindOf(key) === 'group') {
    const names = new Set(leavesOf(key).map((leaf) => leaf.split('.')[key ? 1 : 0]))
    return Object.fromEntries(
      [...names].map((name) => [name, jsonOf(home, settings, key ? `${key}.${name}` : name)]),
    )
  }
  const value = settingAt(settings, key) as string | string[] | undefined
  if (key === 'store') return toConfig(home, settings).store
  if (value === undefined || AS_WRITTEN.includes(key)) return value ?? null
  return Array.isArray(value) ? value.map((item) => readValue(key, item)) : (readValue(key, value) ?? null)
}
