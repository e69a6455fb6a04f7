import type { KeepRules } from '../backup/vault.js'

/** `config.yaml`, checked, with defaults filled in, sizes in bytes and paths absolute. */
export interface Config {
  readonly name: string
  /** Where this machine stands, in lower case. Empty when it names no site. */
  readonly site: string
  readonly replicas: number
  readonly spread: 'whole' | 'split'
  readonly algorithm: 'level' | 'congest' | 'local'
  readonly offerBytes: number
  readonly store: string
  readonly listen: readonly string[]
  readonly mdns: boolean
  readonly peers: readonly string[]
  /** Outside addresses at which others can reach this machine. All three lists of addresses hold multiaddrs. */
  readonly announce: readonly string[]
  /** In the file they may be patterns. A daemon's `Setting` has what those name. */
  readonly paths: readonly string[]
  readonly exclude: readonly string[]
  /** Undefined when backups run only by hand. */
  readonly schedule: { readonly everyMs: number } | { readonly cron: string } | undefined
  readonly keep: KeepRules
  readonly repairAfterMs: number
  readonly deleteAfterMs: number
  /** Bytes a second; undefined is no limit. */
  readonly limit: { readonly upload?: number; readonly download?: number }
  /** Shell commands. */
  readonly beforeBackup?: string
  readonly afterBackup?: string
  readonly onProblem?: string
  /** Where to tell of trouble: 'desktop', and URLs, of which only the origin may be shown. Empty when off. */
  readonly notify: readonly string[]
  /** The status page's port on loopback; 0 picks a free one when the page is first asked for. */
  readonly uiPort: number
  /** Where Prometheus metrics are served, if anywhere. */
  readonly metrics?: { readonly host: string; readonly port: number }
  readonly logLevel: 'debug' | 'info' | 'warn' | 'error'
}
