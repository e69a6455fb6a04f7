import { createHash } from 'node:crypto'
import type { Inode } from '../platform/disk.js'
import type { Machine } from '../world/machine.js'

/** A blob's file in a holder's store, as docs/format.md names it. */
export interface Copy {
  readonly id: string
  readonly kind: string
  readonly state: 'live' | 'released' | 'damaged'
  readonly file: Inode
}

const hashes = new WeakMap<Buffer, string>()
const parsed = new WeakMap<Inode, { name: string; copy: Copy }>()

export function isSound({ id, file }: { id: string; file: Pick<Inode, 'data' | 'hasBadSector'> }): boolean {
  const { data, hasBadSector } = file
  if (!hashes.has(data)) hashes.set(data, createHash('sha256').update(data).digest('hex'))
  return !hasBadSector && hashes.get(data) === id
}

/** Only such a copy counts towards r. */
export const isGood = (copy: Copy): boolean => copy.state === 'live' && isSound(copy)

const below = (folder: Inode | undefined, name: string): Inode | undefined => folder?.entries?.get(name)

function copyOf(kind: string, name: string, file: Inode): Copy {
  const known = parsed.get(file)
  if (known?.name === name) return known.copy
  const state = name.length === 64 ? 'live' : name.includes('.damaged') ? 'damaged' : 'released'
  const copy: Copy = { id: name.slice(0, 64), kind, state, file }
  parsed.set(file, { name, copy })
  return copy
}

/** Every file that a holder has of an owner. A crash can leave two for one blob. */
export function copiesOn(holder: Machine, owner: Machine): Copy[] {
  const copies: Copy[] = []
  for (const [kind, shelf] of below(below(holder.store, 'owners'), owner.id)?.entries ?? [])
    for (const { entries } of shelf.entries?.values() ?? [])
      if (entries?.size) for (const [name, file] of entries) copies.push(copyOf(kind, name, file))
  return copies
}

export function liveCopy(holder: Machine, owner: Machine, kind: string, id: string): Copy | undefined {
  const file = ['owners', owner.id, kind, id.slice(0, 2), id].reduce(below, holder.store)
  return file && copyOf(kind, id, file)
}

function bytesBelow(inode: Inode | undefined): number {
  let bytes = inode?.data.length ?? 0
  if (inode?.entries?.size) for (const child of inode.entries.values()) bytes += bytesBelow(child)
  return bytes
}

/** What counts against a holder's offer. */
export const usedBytes = (holder: Machine): number => bytesBelow(below(holder.store, 'owners'))

export function freeBytes(holder: Machine): number {
  const { capacityBytes, freeBytes: onDisk } = holder.storeDisk
  return Math.min(holder.settings.offerBytes - usedBytes(holder), onDisk - capacityBytes / 50)
}
