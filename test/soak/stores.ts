// What the holders really have, read from their disks with no help from kith.
import { createHash } from 'node:crypto'
import { closeSync, openSync, readdirSync, readFileSync, rmSync, writeSync } from 'node:fs'
import { basename, join } from 'node:path'
import { codeOf } from '../../src/base/errors.js'
import type { Random } from '../../src/protocol/random.js'
import type { Machine } from './machine.js'

/** A released copy, and one that its holder knows to be damaged, have more to their names. */
const LIVE_BLOB = /\/[0-9a-f]{2}\/[0-9a-f]{64}$/

interface Copy {
  readonly id: string
  readonly holder: Machine
  readonly path: string
  readonly bytes: Buffer
  readonly isSound: boolean
}

export function liveCopies(machines: readonly Machine[]): Copy[] {
  return machines.flatMap((holder) => {
    const root = join(holder.store, 'owners')
    const names = ifThere(() => readdirSync(root, { recursive: true, encoding: 'utf8' })) ?? []
    return names.flatMap((name) => {
      const path = join(root, name)
      const bytes = LIVE_BLOB.test(path) && ifThere(() => readFileSync(path))
      if (!bytes) return []
      const id = basename(path)
      return { id, holder, path, bytes, isSound: createHash('sha256').update(bytes).digest('hex') === id }
    })
  })
}

export function soundCopiesOf(id: string, copies: readonly Copy[]): number {
  return copies.filter((copy) => copy.id === id && copy.isSound).length
}

/** The copies whose loss r copies must survive: their blob has another that is sound, and none that is damaged. */
function spareCopies(copies: readonly Copy[]): Copy[] {
  const damaged = new Set(copies.filter(({ isSound }) => !isSound).map(({ id }) => id))
  return copies.filter(({ id }) => !damaged.has(id) && soundCopiesOf(id, copies) > 1)
}

/** In place, so that it works on a full disk and brings back no file that has just gone. */
function overwrite({ path }: Copy, bytes: Buffer): boolean {
  const descriptor = ifThere(() => openSync(path, 'r+'))
  if (descriptor === undefined) return false
  writeSync(descriptor, bytes)
  closeSync(descriptor)
  return true
}

/** Returns whether there was a copy to spare. */
export function flipBit(holder: Machine, machines: readonly Machine[], random: Random): boolean {
  const spare = spareCopies(liveCopies(machines)).filter((copy) => copy.holder === holder)
  const copy = spare[Math.floor(random() * spare.length)]
  if (!copy) return false
  const bit = Math.floor(random() * copy.bytes.length * 8)
  copy.bytes[bit >> 3] ^= 1 << (bit & 7)
  return overwrite(copy, copy.bytes)
}

/** Empties the store of a stopped daemon, unless that would take the last sound copy of anything. */
export function wipeStore(holder: Machine, machines: readonly Machine[]): boolean {
  const copies = liveCopies(machines)
  const spare = spareCopies(copies)
  if (copies.some((copy) => copy.holder === holder && !spare.includes(copy))) return false
  rmSync(holder.store, { recursive: true })
  return true
}

/** More than any number of copies survives. */
export function destroyAllPacks(machines: readonly Machine[]) {
  for (const copy of liveCopies(machines))
    if (copy.path.includes('/pack/')) overwrite(copy, copy.bytes.fill(0))
}

/** The daemons move and delete files all the time. */
function ifThere<T>(access: () => T): T | undefined {
  try {
    return access()
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined
    throw error
  }
}
