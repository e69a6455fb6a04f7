import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { declareFromStore, type FromStoreOptions, storeSource } from '../from-store.js'
import { snapshotTable } from '../reports.js'

export const command: CommandSpec<FromStoreOptions & { deleted?: boolean }> = {
  summary: 'list the snapshots, oldest first',
  examples: ['kith snapshots', 'kith snapshots --deleted', 'kith snapshots --from-store /mnt/nas-disk/kith'],
  declare(command) {
    declareFromStore(command.option('--deleted', 'list those that `kith undelete` can still bring back'))
  },
  async run({ home, json, work }, options) {
    const { deleted = false } = options
    const source = await storeSource(options, json)
    const stored =
      source && (await (await import('../../backup/from-store.js')).snapshotsInStores(source, work()))
    const snapshots =
      stored?.filter((snapshot) => snapshot.deleted === deleted) ??
      (await callDaemon(home, 'snapshots', { deleted }, work()))
    const none = deleted
      ? 'No deleted snapshot is left.'
      : 'No snapshots. `kith backup` makes one, and --deleted lists deleted ones.'
    return { json: snapshots, lines: snapshots.length > 0 ? snapshotTable(snapshots) : [none] }
  },
}
