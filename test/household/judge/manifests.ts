// Reads the decisions in a member's copy of an owner's manifest, as docs/format.md describes them.
import { decodeFirst } from 'cborg'
import type { Machine } from '../world/machine.js'
import { HOME } from '../world/traits.js'

const FATES = ['forgotten', 'kept', 'pinned', 'late'] as const
const ID_BYTES = 32

export function fateKnownTo(
  member: Machine,
  owner: Machine,
  snapshot: string,
): (typeof FATES)[number] | undefined {
  const read = (name: string) => member.files.locate(`${HOME}/manifests/${owner.id}/${name}`).inode?.data
  const head = read('head')
  const pages: string[] = head ? decodeFirst(head)[0].decisions : []
  for (const page of pages.map(read)) {
    const at = page?.indexOf(snapshot, 0, 'hex') ?? -1
    if (page && at >= 0) return FATES[page[at + ID_BYTES]]
  }
  return undefined
}
