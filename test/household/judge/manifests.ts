// Reads a member's copy of an owner's manifest, as docs/format.md describes it.
import { decodeFirst } from 'cborg'
import { cursor } from '../../support/format-reader.js'
import type { Machine } from '../world/machine.js'
import { HOME } from '../world/traits.js'

const FATES = ['forgotten', 'kept', 'pinned', 'late'] as const
const ID_BYTES = 32

interface Head {
  /** The same only for two copies of one manifest. */
  readonly edition: string
  readonly replicas: number
  readonly split: boolean
  readonly holders: readonly (readonly [id: string, bytes: number])[]
  readonly decisions: readonly string[]
  readonly blobs: readonly string[]
}

const heads = new WeakMap<Buffer, Head>()

function read(member: Machine, owner: Machine, name: string): Buffer | undefined {
  return member.files.locate(`${HOME}/manifests/${owner.id}/${name}`).inode?.data
}

export function headKnownTo(member: Machine, owner: Machine): Head | undefined {
  const bytes = read(member, owner, 'head')
  if (bytes && !heads.has(bytes))
    heads.set(bytes, { ...decodeFirst(bytes)[0], edition: bytes.toString('latin1') })
  return bytes && heads.get(bytes)
}

/** The blobs of one copy. Undefined unless the member has every page of them. */
export function blobsKnownTo(member: Machine, owner: Machine): Set<string> | undefined {
  const ids = new Set<string>()
  for (const name of headKnownTo(member, owner)?.blobs ?? []) {
    const page = read(member, owner, name)
    if (!page) return undefined
    for (const entries = cursor(page); entries.more(); ) {
      const [id] = [entries.id(), entries.uint(), entries.uint()]
      ids.add(id)
    }
  }
  return ids
}

export function fateKnownTo(
  member: Machine,
  owner: Machine,
  snapshot: string,
): (typeof FATES)[number] | undefined {
  for (const name of headKnownTo(member, owner)?.decisions ?? []) {
    const page = read(member, owner, name)
    const at = page?.indexOf(snapshot, 0, 'hex') ?? -1
    if (page && at >= 0) return FATES[page[at + ID_BYTES]]
  }
  return undefined
}
