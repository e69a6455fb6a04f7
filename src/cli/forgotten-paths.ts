import type { ForgetPathsResult } from '../backup/vault.js'
import { counted, localTime } from '../base/text.js'
import { formatSize } from '../base/units.js'
import type { Report } from './command.js'
import { shortId } from './reports.js'
import { table } from './table.js'

/** What `forget --path` did, or would do. */
export function forgottenPathsReport(result: ForgetPathsResult, dryRun = false): Report {
  const { paths, pathCount, changes, warnings } = result
  const rows = changes.map(({ snapshot, time, files, bytes, replacement, emptied }) => [
    shortId(snapshot),
    localTime(time),
    files,
    formatSize(bytes),
    emptied ? 'nothing: it has no other path' : replacement ? shortId(replacement) : 'a new one',
  ])
  const unlisted = pathCount > paths.length ? [`… and ${counted(pathCount - paths.length, 'more path')}`] : []
  const what = pathCount === 1 ? paths[0] : counted(pathCount, 'path')
  const summary = `${dryRun ? 'Would take' : 'Took'} ${what} out of ${counted(changes.length, 'snapshot')}.`
  const next =
    '`kith prune` releases the data. Holders keep it for their `deleteAfter`, and until then `kith undelete` brings the originals back.'
  return {
    json: result,
    lines: [
      ...(pathCount > 1 ? [...paths, ...unlisted, ''] : []),
      ...table(['Snapshot', 'Time', { right: 'Files out' }, { right: 'Size out' }, 'Replaced by'], rows),
      summary,
      ...(dryRun ? [] : [next]),
    ],
    warnings,
  }
}
