import { hostname } from 'node:os'
import { resolve } from 'node:path'
import { nearest } from '../base/nearest.js'
import { announcedAddress, listenAddress, peerAddress } from './addresses.js'
import type { Config } from './config.js'
import * as read from './values.js'

const count = read.wholeNumber(0, 1_000_000)

/** Keys that take one value. A dot names a key inside a group. The defaults are in config/config.yaml. */
const SINGLES = {
  name: (text: string): string => read.machineName(text || hostname().split('.')[0].slice(0, 64) || 'kith'),
  site: read.siteName,
  replicas: read.wholeNumber(1, 16),
  spread: read.oneOf('whole', 'split'),
  algorithm: read.oneOf('level', 'congest', 'local'),
  schedule: read.schedule,
  'keep.last': count,
  'keep.hourly': count,
  'keep.daily': count,
  'keep.weekly': count,
  'keep.monthly': count,
  'keep.yearly': count,
  offer: read.size,
  store: read.anyPath,
  repairAfter: read.duration,
  deleteAfter: read.duration,
  mdns: read.yesOrNo,
  'limit.upload': read.rate,
  'limit.download': read.rate,
  beforeBackup: read.shellCommand,
  afterBackup: read.shellCommand,
  onProblem: read.shellCommand,
  uiPort: read.wholeNumber(0, 65535),
  metrics: read.hostAndPort,
  logLevel: read.oneOf('debug', 'info', 'warn', 'error'),
}

const LISTS = {
  paths: read.absolutePath,
  exclude: read.pattern,
  listen: listenAddress,
  peers: peerAddress,
  announce: announcedAddress,
  notify: read.notifyTarget,
}
const GROUPS = ['keep', 'limit']
const READERS = new Map<string, read.Reader<unknown>>(Object.entries({ ...SINGLES, ...LISTS }))

export const KEYS: readonly string[] = [...READERS.keys(), ...GROUPS]

/** A value as the file spells it. All scalars are text, so a machine called 007 or no keeps its name. */
export type Setting = string | string[] | { [key: string]: string }
export type Settings = Record<string, Setting>

export function kindOf(key: string): 'single' | 'list' | 'group' | undefined {
  if (GROUPS.includes(key)) return 'group'
  if (Object.hasOwn(LISTS, key)) return 'list'
  return READERS.has(key) ? 'single' : undefined
}

export function unknownKey(key: string): string {
  const guess = nearest(key, KEYS) ?? KEYS.find((known) => known.endsWith(`.${key}`))
  const advice = guess ? `Did you mean "${guess}"?` : '`kith config get` lists the keys.'
  return `there is no setting "${read.withoutUrls(key).slice(0, 80)}". ${advice}`
}

/** The meaning of a single value, or of one item of a list. */
export function readValue(key: string, text: string): unknown {
  return READERS.get(key)?.(text)
}

export function settingAt(settings: Settings, key: string): Setting | undefined {
  const [outer, inner] = key.split('.')
  return inner === undefined
    ? settings[outer]
    : (settings[outer] as Record<string, string> | undefined)?.[inner]
}

/** `settings` have been checked, and have every default filled in. */
export function toConfig(home: string, settings: Settings): Config {
  const single = <K extends keyof typeof SINGLES>(key: K): ReturnType<(typeof SINGLES)[K]> =>
    SINGLES[key]((settingAt(settings, key) ?? '') as string) as ReturnType<(typeof SINGLES)[K]>
  const list = (key: keyof typeof LISTS): string[] => (settings[key] as string[]).map(LISTS[key])
  const rules = Object.entries(settings.keep).map(([rule, text]) => [rule, count(text)])
  return {
    name: single('name'),
    site: single('site'),
    replicas: single('replicas'),
    spread: single('spread'),
    algorithm: single('algorithm'),
    offerBytes: single('offer'),
    store: resolve(home, single('store')),
    listen: [...new Set(list('listen'))],
    mdns: single('mdns'),
    peers: [...new Set(list('peers'))],
    announce: [...new Set(list('announce'))],
    paths: [...new Set(list('paths'))],
    exclude: list('exclude'),
    schedule: single('schedule'),
    keep: Object.fromEntries(rules.filter(([, kept]) => kept !== 0)),
    repairAfterMs: single('repairAfter'),
    deleteAfterMs: single('deleteAfter'),
    limit: { upload: single('limit.upload'), download: single('limit.download') },
    beforeBackup: single('beforeBackup'),
    afterBackup: single('afterBackup'),
    onProblem: single('onProblem'),
    notify: [...new Set(list('notify'))].filter((target) => target !== 'off'),
    uiPort: single('uiPort'),
    metrics: single('metrics'),
    logLevel: single('logLevel'),
  }
}
