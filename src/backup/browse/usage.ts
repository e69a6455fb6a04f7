import type { Work } from '../../base/work.js'
import { pathToText } from '../files/paths.js'
import { decodeAttributes, typeOf } from '../format/tree.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import type { Usage } from '../vault.js'
import { type Found, findEntries, isSamePath, namedSnapshot } from './find-entry.js'
import { below } from './list.js'
import { addTo, tallier } from './tally.js'

const MAX_ROWS = 10_000

/**
 * The sizes of a folder's entries, or of what a pattern matches, the largest first. Beyond MAX_ROWS, the smallest
 * share one last row under the path that was asked for.
 */
export async function usage(
  repository: Repository,
  request: { snapshot: string; path?: string },
  { signal }: Work,
): Promise<Usage[]> {
  const reader = new ChunkReader(repository, signal)
  const found = await findEntries(
    reader,
    await namedSnapshot(repository, request.snapshot, signal),
    request.path,
  )
  const top = request.path === undefined ? await pastPassages(reader, found[0]) : found[0]
  const topText = request.path ?? pathToText(top.path)
  const isFolder = found.length === 1 && typeOf(top.entry) === 'folder' && isSamePath(top.path, topText)
  const entries = isFolder
    ? below(reader, top.path, top.entry, true)
    : found.map(({ path, entry }) => [path, entry] as const)

  const tally = tallier(reader)
  const rows: Usage[] = []
  const rest = { path: topText, bytes: 0, files: 0, others: 0 }
  const trim = (): void => {
    for (const row of rows.sort((a, b) => b.bytes - a.bytes).splice(MAX_ROWS)) {
      addTo(rest, row)
      rest.others++
    }
  }
  for await (const [path, entry] of entries) {
    const { bytes, files } = await tally(entry)
    if (rows.push({ path: pathToText(path), bytes, files }) >= 2 * MAX_ROWS) trim()
  }
  trim()
  return rest.others > 0 ? [...rows, rest] : rows
}

/** The first folder that does more than lead to one other. */
async function pastPassages(reader: ChunkReader, folder: Found): Promise<Found> {
  if (!decodeAttributes(folder.entry.attributes).passage) return folder
  const inner: Found[] = []
  for await (const [path, entry] of below(reader, folder.path, folder.entry, true))
    if (inner.push({ path, entry }) > 1) return folder
  return inner.length === 1 && typeOf(inner[0].entry) === 'folder' ? pastPassages(reader, inner[0]) : folder
}
