import { Bits } from '../../base/bits.js'
import { decodePieces } from '../format/content.js'
import { rootOf, type StoredSnapshot } from '../format/snapshot.js'
import { decodeEntries, typeOf } from '../format/tree.js'
import { ChunkReader } from '../repository/chunk-reader.js'
import type { Repository } from '../repository/repository.js'
import { Needs } from './needs.js'

/** A folder whose whole tree needs no more groups than this is kept as one list of them. */
const FLAT_GROUPS = 32

export interface Walk {
  readonly needs: Needs
  /** For each pack, the numbers of its chunks that are needed. */
  readonly chunks: Map<string, Bits>
}

/** What lies in and below one chunk of a folder or a list. Snapshots share most of them. */
interface Branch {
  readonly groups: readonly number[]
  readonly below: readonly Branch[]
  readonly isComplete: boolean
}

/** Reads the folders of snapshots to find what they need. A folder that several share is read once. */
export async function walkSnapshots(
  repository: Repository,
  snapshots: readonly StoredSnapshot[],
  signal: AbortSignal,
): Promise<Walk> {
  const first = await walkOnce(repository, snapshots, signal)
  if (!repository.lacksCatalog && first.needs.groups.every((packs) => packs.length > 0)) return first
  // A chunk that the catalog does not know may lie in a pack that no index names, and a damaged record hides a place.
  await repository.reread(signal)
  return walkOnce(repository, snapshots, signal)
}

async function walkOnce(
  repository: Repository,
  snapshots: readonly StoredSnapshot[],
  signal: AbortSignal,
): Promise<Walk> {
  const reader = new ChunkReader(repository, signal, { trustCatalog: true })
  const needs = new Needs()
  const chunks = new Map<string, Bits>()
  const branches = new Map<string, Branch>()
  const flats = new Map<string, Branch>()

  function groupOf(chunkId: string): number {
    const locations = repository.locate(chunkId)
    for (const { pack, ordinal } of locations) {
      if (!chunks.has(pack)) chunks.set(pack, new Bits())
      chunks.get(pack)?.add(ordinal)
    }
    return needs.numberOf(locations.map(({ pack }) => pack))
  }

  async function branchOf(contents: Iterable<[content: Uint8Array, isFolder: boolean]>): Promise<Branch> {
    const groups = new Set<number>()
    const below = new Set<Branch>()
    for (const [content, isFolder] of contents) {
      for (const piece of decodePieces(content)) {
        if (piece.kind === 'hole') continue
        groups.add(groupOf(piece.id))
        if (piece.kind === 'list' || isFolder)
          below.add(await enter(piece.id, piece.kind === 'list', isFolder))
      }
    }
    const isComplete = [...below].every((branch) => branch.isComplete)
    for (const branch of below) {
      if (branch.below.length > 0 || branch.groups.length > FLAT_GROUPS) continue
      for (const group of branch.groups) groups.add(group)
      below.delete(branch)
    }
    const branch = { groups: [...groups], below: [...below], isComplete }
    if (below.size > 0 || groups.size > FLAT_GROUPS) return branch
    const key = `${isComplete}${branch.groups.sort()}`
    if (!flats.has(key)) flats.set(key, branch)
    return flats.get(key) as Branch
  }

  async function enter(id: string, isList: boolean, isFolder: boolean): Promise<Branch> {
    // The same bytes can be a folder here and a list there, so the role is part of the key.
    const key = Buffer.from(`0${+isFolder}0${+isList}${id}`, 'hex').toString('latin1')
    let branch = branches.get(key)
    try {
      if (branch) return branch
      const chunk = await reader.chunk(id)
      branch = await branchOf(
        isList
          ? [[chunk, isFolder]]
          : decodeEntries(chunk).map((entry) => [entry.content, typeOf(entry) === 'folder']),
      )
    } catch {
      signal.throwIfAborted()
      branch = { groups: [], below: [], isComplete: false }
    }
    branches.set(key, branch)
    return branch
  }

  for (const snapshot of snapshots) {
    const root = await branchOf([[rootOf(snapshot), true]])
    needs.set(snapshot.id, { groups: allGroupsOf(root), isComplete: root.isComplete })
  }
  return { needs, chunks }
}

function allGroupsOf(root: Branch): Bits {
  const bits = new Bits()
  const reached = new Set([root])
  for (const { groups, below } of reached) {
    for (const group of groups) bits.add(group)
    for (const branch of below) reached.add(branch)
  }
  return bits
}
