import type { Command } from 'commander'
import type { StoreSource } from '../backup/from-store.js'
import { deriveKeys } from '../backup/keys.js'
import { repeated, typedPath, usageError } from './arguments.js'
import { KEY_FILE_HELP, readRecoveryKey } from './recovery-key.js'

export interface FromStoreOptions {
  readonly fromStore?: string[]
  readonly keyFile?: string
}

export function declareFromStore(command: Command): void {
  command
    .option(
      '--from-store <dir>',
      "read a holder's disk, with no daemon or network; may be repeated",
      repeated,
    )
    .option('--key-file <file>', KEY_FILE_HELP)
}

/** Asks for the recovery key if need be. Undefined when the daemon is to be asked instead. */
export async function storeSource(
  { fromStore, keyFile }: FromStoreOptions,
  json: boolean,
): Promise<StoreSource | undefined> {
  if (!fromStore) {
    if (keyFile === undefined) return undefined
    throw usageError(
      '--key-file goes with --from-store. To replace a lost machine, run `kith recover` first.',
    )
  }
  const stores = fromStore.map(typedPath)
  const { signingSeed, data } = deriveKeys(await readRecoveryKey(keyFile, json))
  const { ownerIdOf } = await import('../node/circle/owner.js')
  return { stores, owner: ownerIdOf(signingSeed), keys: data }
}
