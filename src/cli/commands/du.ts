import { parseSnapshotName } from '../../backup/repository/snapshot-name.js'
import type { Usage } from '../../backup/vault.js'
import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { callDaemon } from '../../control/client.js'
import { SNAPSHOT_HELP, typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { filesAndSize } from '../reports.js'
import { table } from '../table.js'

const SHOWN_ROWS = 20

export const command: CommandSpec<{ all?: boolean }> = {
  summary: 'show what takes the space in a snapshot, the largest first',
  details: 'Sizes are those of the files, before deduplication and compression.',
  examples: ['kith du', 'kith du ~/Videos', "kith du 3d '~/**/*.iso'"],
  declare(command) {
    command
      .argument('[snapshot]', `${SNAPSHOT_HELP}; by default the latest`)
      .argument('[path]', 'a folder to look into, or a pattern')
      .option('--all', `not only the ${SHOWN_ROWS} largest`)
  },
  async run({ home, work }, { all }, args) {
    const isPathAlone = args.length === 1 && !parseSnapshotName(args[0])
    const [snapshot = 'latest', typed] = isPathAlone ? [undefined, args[0]] : args
    const path = typed === undefined ? undefined : typedPath(typed)
    const rows = await callDaemon(home, 'du', { snapshot, path }, work())
    const shown = rows.filter(({ others }, at) => !others && (all || at < SHOWN_ROWS))
    const rest = rows.slice(shown.length)
    const restCount = rest.reduce((count, { others = 1 }) => count + others, 0)
    const last =
      restCount > 0 ? [sumOf(rest, `… and ${counted(restCount, 'smaller entry', 'smaller entries')}`)] : []
    const cells = [...shown, ...last].map((row) => [formatSize(row.bytes), row.files, row.path])
    const total = `In all ${filesAndSize(sumOf(rows))}.`
    return { json: rows, lines: [...table([{ right: 'Size' }, { right: 'Files' }, 'Path'], cells), total] }
  },
}

function sumOf(rows: readonly Usage[], path = ''): Usage {
  const sum = (field: 'bytes' | 'files'): number => rows.reduce((total, row) => total + row[field], 0)
  return { path, bytes: sum('bytes'), files: sum('files') }
}
