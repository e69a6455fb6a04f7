import type { Entry } from '../../backup/vault.js'
import { localTime } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { listFromDaemon } from '../../control/client.js'
import { SNAPSHOT_HELP, typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'

const TYPE_LETTERS = { file: '-', folder: 'd', symlink: 'l', fifo: 'p', device: 'c', socket: 's' }

export const command: CommandSpec<{ long?: boolean; shallow?: boolean }> = {
  summary: 'list what a snapshot holds',
  examples: ['kith ls latest', 'kith ls 3f2a ~/Documents --long --shallow'],
  declare(command) {
    command
      .argument('<snapshot>', SNAPSHOT_HELP)
      .argument('[path]', 'only this file or folder, or what a pattern matches')
      .option('-l, --long', 'with modes, sizes and times')
      .option('--shallow', "only a folder's own entries")
  },
  async run({ home, work }, { long, shallow }, [snapshot, typed]) {
    const path = typed === undefined ? undefined : typedPath(typed)
    return {
      items: listFromDaemon(home, 'ls', { snapshot, path, shallow }, work()),
      line: (entry: Entry) => (long ? longLine(entry) : entry.path),
    }
  },
}

function longLine({ type, mode, size, mtime, path, target }: Entry): string {
  const rights = [...'rwxrwxrwx'].map((letter, at) => (mode & (0o400 >> at) ? letter : '-')).join('')
  const shownSize = (type === 'file' ? formatSize(size) : '').padStart(7)
  const name = target === undefined ? path : `${path} -> ${target}`
  return `${TYPE_LETTERS[type]}${rights}  ${shownSize}  ${localTime(mtime)}  ${name}`
}
