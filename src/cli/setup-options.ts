import type { Command } from 'commander'
import type { Changes } from '../node/config/file.js'
import { repeated, typedPath } from './arguments.js'

/** What `init` and `recover` both take. */
export interface SetupOptions {
  readonly offer?: string
  readonly store?: string
  readonly listen?: string[]
  readonly mdns: boolean
}

export function declareSetup(command: Command): void {
  command
    .option('--offer <size>', 'the space to lend to the others, such as 200GB (default: 20GB)')
    .option('--store <dir>', 'where their backups go (default: inside the state folder)', typedPath)
    .option(
      '--listen <multiaddr>',
      'where to listen; may be repeated (default: /ip4/0.0.0.0/tcp/4747)',
      repeated,
    )
    .option('--no-mdns', 'do not look for neighbours by multicast')
}

/** The first configuration's values, without those that were not given. */
export function initialSettings({ offer, store, listen, mdns }: SetupOptions, more: Changes): Changes {
  const given = Object.entries({ offer, store, listen, mdns, ...more })
  return Object.fromEntries(given.filter(([, value]) => value !== undefined))
}
