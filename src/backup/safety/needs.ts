import { KithError } from '../../base/errors.js'
import type { StoredSnapshot } from '../format/snapshot.js'
import type { Repository } from '../repository/repository.js'
import { chunkWalker } from '../repository/walk.js'

/** What some snapshots need of the packs. */
export interface Needs {
  /** For each pack, a 1 at the number of every chunk that is needed. */
  readonly marks: Map<string, Uint8Array>
  /** Each needed chunk is in all the packs of one group, so any pack of a group will do. Most groups are of one. */
  readonly groups: readonly (readonly string[])[]
  /** The snapshots that lack a chunk on the holders not lost. */
  readonly broken: readonly string[]
  /** The snapshots with a folder whose copies are all out of reach just now. */
  readonly unread: readonly string[]
}

/**
 * Walks the snapshots. It leaves a broken one at its first gap, so that each is judged by itself at little cost.
 * With `pastGaps` it finds all that is left of them, and may name only the first that has a given gap.
 */
export async function findNeeds(
  repository: Repository,
  snapshots: readonly StoredSnapshot[],
  signal: AbortSignal,
  { pastGaps = false } = {},
): Promise<Needs> {
  const first = await walkAll(repository, snapshots, signal, pastGaps)
  if (!first.hasUnknownChunk) return first
  await repository.reread(signal)
  return walkAll(repository, snapshots, signal, pastGaps)
}

/** The fewest copies of any chunk. */
export function copiesOf({ groups }: Pick<Needs, 'groups'>, copies: (packId: string) => number): number {
  return groups.reduce((fewest, packs) => Math.min(fewest, Math.max(...packs.map(copies))), Infinity)
}

async function walkAll(
  repository: Repository,
  snapshots: readonly StoredSnapshot[],
  signal: AbortSignal,
  pastGaps: boolean,
): Promise<Needs & { hasUnknownChunk: boolean }> {
  const marks = new Map<string, Uint8Array>()
  const groups = new Map<string, { packs: string[]; held: boolean }>()
  const broken = new Set<string>()
  const unread = new Set<string>()
  let hasUnknownChunk = false
  const isHeld = (id: string): boolean => repository.replicas.copies({ kind: 'pack', id }) > 0
  const gap = new KithError('missing-chunk', 'A snapshot lacks data.')
  const walk = chunkWalker(repository, signal)

  for (const snapshot of snapshots) {
    const miss = (among: Set<string>): void => {
      among.add(snapshot.id)
      if (!pastGaps) throw gap
    }
    const visit = (chunkId: string): void => {
      const locations = repository.locate(chunkId)
      hasUnknownChunk ||= locations.length === 0
      for (const { pack, ordinal } of locations) marks.set(pack, withMark(marks.get(pack), ordinal))
      const packs = locations.map(({ pack }) => pack)
      const key = packs.join()
      const group = groups.get(key) ?? { packs, held: packs.some(isHeld) }
      if (packs.length > 0) groups.set(key, group)
      if (!group.held) miss(broken)
    }
    const onUnreadable = (chunkId: string): void =>
      miss(repository.locate(chunkId).some(({ pack }) => isHeld(pack)) ? unread : broken)
    await walk(snapshot, visit, onUnreadable).catch((error) => {
      signal.throwIfAborted()
      if (error !== gap) unread.add(snapshot.id)
    })
  }
  const packGroups = [...groups.values()].map(({ packs }) => packs)
  return { marks, groups: packGroups, broken: [...broken], unread: [...unread], hasUnknownChunk }
}

function withMark(marks: Uint8Array | undefined, ordinal: number): Uint8Array {
  let roomy = marks
  if (!roomy || ordinal >= roomy.length) {
    roomy = new Uint8Array(2 * ordinal + 16)
    roomy.set(marks ?? [])
  }
  roomy[ordinal] = 1
  return roomy
}
