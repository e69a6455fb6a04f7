import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { type Command, InvalidArgumentError } from 'commander'
import type { Changes } from '../config/file.js'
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
    .option('--store <dir>', 'where their backups go (default: inside the state folder)', storeFolder)
    .option(
      '--listen <address>',
      'where to listen; may be repeated (default: port 4747 on every address)',
      repeated,
    )
    .option('--no-mdns', 'do not look for neighbours by multicast')
}

/** The daemon makes the folder, but a path that cannot work is better refused while its user is looking. */
function storeFolder(text: string): string {
  const path = typedPath(text)
  let existing = path
  while (!existsSync(existing)) existing = dirname(existing)
  if (!statSync(existing).isDirectory()) throw new InvalidArgumentError(`${existing} is not a folder.`)
  try {
    accessSync(existing, constants.W_OK)
  } catch {
    throw new InvalidArgumentError(`You cannot write in ${existing}.`)
  }
  return path
}

/** The first configuration's values, without those that were not given. */
export function initialSettings({ offer, store, listen, mdns }: SetupOptions, more: Changes): Changes {
  const given = Object.entries({ offer, store, listen, mdns, ...more })
  return Object.fromEntries(given.filter(([, value]) => value !== undefined))
}
