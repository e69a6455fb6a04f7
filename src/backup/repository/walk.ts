import { decodePieces } from '../format/content.js'
import { rootOf, type SnapshotRecord } from '../format/snapshot.js'
import { decodeEntries, typeOf } from '../format/tree.js'
import { ChunkReader } from './chunk-reader.js'
import type { Repository } from './repository.js'

type WalkSnapshot = (
  snapshot: SnapshotRecord,
  visit: (chunkId: string) => void,
  onUnreadable?: (chunkId: string, error: unknown) => void,
) => Promise<void>

/**
 * Makes a function that visits every chunk that a snapshot needs: folders, lists and data, some more than once.
 * It skips the folders and lists that it has been through in any snapshot. One that cannot be read fails the
 * walk, or goes to `onUnreadable`; what lies below it is then unknown.
 */
export function chunkWalker(repository: Repository, signal: AbortSignal): WalkSnapshot {
  const reader = new ChunkReader(repository, signal)
  // The same bytes can be a folder here and a list there, so the role is part of the key.
  const seen = new Set<string>()

  return (snapshot, visit, onUnreadable) => {
    async function walk(content: Uint8Array, isFolder: boolean): Promise<void> {
      for (const piece of decodePieces(content)) {
        if (piece.kind === 'hole') continue
        visit(piece.id)
        if (piece.kind === 'chunk' && !isFolder) continue
        const key = Buffer.from(`0${+isFolder}0${+(piece.kind === 'list')}${piece.id}`, 'hex').toString(
          'latin1',
        )
        if (seen.has(key)) continue
        const children = await childrenOf(piece.id, piece.kind === 'list', isFolder)
        for (const child of children ?? []) await walk(...child)
        if (children) seen.add(key)
      }
    }

    async function childrenOf(
      id: string,
      isList: boolean,
      isFolder: boolean,
    ): Promise<[Uint8Array, boolean][] | undefined> {
      try {
        const chunk = await reader.chunk(id)
        if (isList) return [[chunk, isFolder]]
        return decodeEntries(chunk).map((entry) => [entry.content, typeOf(entry) === 'folder'])
      } catch (error) {
        if (!onUnreadable || signal.aborted) throw error
        onUnreadable(id, error)
        return undefined
      }
    }

    return walk(rootOf(snapshot), true)
  }
}
