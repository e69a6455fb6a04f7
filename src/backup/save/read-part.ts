import { closeSync, fstatSync, lstatSync, readSync, statSync } from 'node:fs'
import { codeOf } from '../../base/errors.js'
import { isSqlite } from '../files/journals.js'
import { openToRead } from '../files/open.js'
import { systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { nextData } from '../files/system.js'
import type { Leaf } from '../format/content.js'
import { chunkId } from '../format/seal.js'
import type { DataKeys } from '../keys.js'
import { type Description, describe, stampOf } from '../scan/describe.js'
import { type Cut, chunker, JOB_BYTES } from './chunker.js'

const MAX_LEAVES = 4096

export interface PartRequest {
  readonly path: string
  readonly offset: number
  /** As the scan saw the file. */
  readonly size: number
  readonly stamp: string
  readonly sparse: boolean
  readonly followed: boolean
}

/** A stretch of a file, or why there is none. A file that was deleted meanwhile has no reason. */
export type Part =
  | { leaves: Leaf[]; last: boolean; changedTo?: Description; isSqlite?: boolean }
  | { leaves?: undefined; reason?: string }

/** Reads parts of files into one buffer, and keeps their chunks there until the main thread says which are new. */
export class PartReader {
  /** Of all the parts, in order. */
  chunks: Buffer[] = []
  readonly #keys: DataKeys
  readonly #cut: Cut
  readonly #arena = Buffer.allocUnsafeSlow(JOB_BYTES)
  #used = 0

  constructor(keys: DataKeys) {
    this.#keys = keys
    this.#cut = chunker(keys.chunker)
  }

  readAll(requests: readonly PartRequest[]): Part[] {
    this.chunks = []
    this.#used = 0
    return requests.map((request) => {
      const before = this.chunks.length
      try {
        const part = this.#read(request)
        return request.offset === 0 && isSqlite(this.chunks[before]) ? { ...part, isSqlite: true } : part
      } catch (error) {
        this.chunks.length = before
        return { reason: codeOf(error) === 'ENOENT' ? undefined : reasonOf(error) }
      }
    })
  }

  #read(request: PartRequest): Part {
    const fd = openToRead(request.path, request.followed)
    try {
      const part = this.#readLeaves(fd, request)
      // Checked after the read, so that it covers all the time since the scan.
      const stat = fstatSync(fd, { bigint: true })
      if (stampOf(stat) === request.stamp && Number(stat.size) === request.size) return part
      const now = (request.followed ? statSync : lstatSync)(systemPath(request.path), { bigint: true })
      if (!now.isFile()) throw new Error('it was replaced while it was read')
      return { ...part, changedTo: describe(request.path, now, request.followed) }
    } finally {
      closeSync(fd)
    }
  }

  #readLeaves(fd: number, { offset, size, sparse }: PartRequest): { leaves: Leaf[]; last: boolean } {
    const leaves: Leaf[] = []
    for (let at = offset; leaves.length < MAX_LEAVES; ) {
      const { start, end } = sparse && at < size ? nextData(fd, at, size) : { start: at, end: size }
      if (start > at) leaves.push({ kind: 'hole', length: start - at })
      const room = this.#arena.subarray(this.#used)
      // The last stretch is read to the real end, since some file systems report too small a size.
      const wanted = end < size ? end - start : Number.POSITIVE_INFINITY
      const bytes = fill(fd, room.subarray(0, wanted), start, size)
      const whole = bytes.length < room.length
      this.#addChunks(bytes, whole, leaves)
      if (!whole || bytes.length < wanted) return { leaves, last: whole }
      at = end
    }
    return { leaves, last: false }
  }

  #addChunks(bytes: Buffer, whole: boolean, leaves: Leaf[]): void {
    for (let rest = bytes; rest.length > 0; ) {
      const length = this.#cut(rest) || (whole ? rest.length : 0)
      if (length === 0) return
      const chunk = rest.subarray(0, length)
      leaves.push({ kind: 'chunk', length, id: chunkId(this.#keys, chunk) })
      this.chunks.push(chunk)
      this.#used += length
      rest = rest.subarray(length)
    }
  }
}

/** Reads until `into` is full or the file ends. A short read that stops at the known size is that end. */
function fill(fd: number, into: Buffer, position: number, size: number): Buffer {
  let length = 0
  while (length < into.length) {
    const count = readSync(fd, into, length, into.length - length, position + length)
    length += count
    if (count === 0 || position + length === size) break
  }
  return into.subarray(0, length)
}
