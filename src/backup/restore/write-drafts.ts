import { closeSync, constants, ftruncateSync, openSync, symlinkSync, writeSync } from 'node:fs'
import { freeBuffer } from '../../base/buffers.js'
import { codeOf, KithError } from '../../base/errors.js'
import { pathToText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { makeSpecial, startWriteBack } from '../files/system.js'
import { cutChunk, unsealBlock } from '../format/pack.js'
import { decodeAttributes } from '../format/tree.js'
import type { DataKeys } from '../keys.js'
import { applyAttributes } from './apply-attributes.js'

const DRAFT_FLAGS = constants.O_WRONLY | constants.O_CREAT | constants.O_NOFOLLOW
const WRITE_BACK_BYTES = 2 ** 18

/** A chunk of a block, and where it goes. */
export interface Write {
  readonly id: string
  readonly offset: number
  readonly length: number
  readonly draft: string
  readonly position: number
  /** Only when the chunk is the whole file, which is then finished at once. A byte string. */
  readonly attributes?: string
}

export interface BlockWrites {
  /** In the range that was fetched. */
  readonly offset: number
  readonly length: number
  readonly writes: readonly Write[]
}

/** Of a draft that failed, or that is whole but `lacks` some attribute. */
export interface Setback {
  readonly draft: string
  readonly reason: string
  readonly lacks?: boolean
}

/** Writes block after block, and stops before the first that does not verify. */
export function writeBlocks(
  keys: DataKeys,
  range: Uint8Array,
  blocks: readonly BlockWrites[],
): { written: number; setbacks: Setback[] } {
  const setbacks: Setback[] = []
  for (const [written, { offset, length, writes }] of blocks.entries()) {
    let plain: Buffer
    let chunks: Buffer[]
    try {
      plain = unsealBlock(keys, range.subarray(offset, offset + length))
      chunks = writes.map((write) => cutChunk(keys, plain, write.offset, write))
    } catch {
      return { written, setbacks }
    }
    for (const [at, { draft, position, attributes }] of writes.entries()) {
      attempt(draft, setbacks, () => {
        withDraft(draft, (fd) => writeAll(fd, chunks[at], position))
        return attributes && applyAttributes(draft, decodeAttributes(Buffer.from(attributes, 'latin1')))
      })
    }
    freeBuffer(plain)
  }
  freeBuffer(range)
  return { written: blocks.length, setbacks }
}

/** Completes files whose chunks are all written, and makes the entries that have none. */
export function finishDrafts(
  drafts: readonly { draft: string; attributes: string; size: number }[],
): Setback[] {
  const setbacks: Setback[] = []
  for (const { draft, size, attributes: encoded } of drafts) {
    attempt(draft, setbacks, () => {
      const attributes = decodeAttributes(Buffer.from(encoded, 'latin1'))
      if (attributes.type === 'file') withDraft(draft, (fd) => ftruncateSync(fd, size))
      else if (attributes.type === 'symlink')
        symlinkSync(systemPath(attributes.target ?? ''), systemPath(draft))
      else makeSpecial(draft, attributes)
      return applyAttributes(draft, attributes)
    })
  }
  return setbacks
}

function attempt(draft: string, setbacks: Setback[], write: () => string | undefined): void {
  try {
    const loss = write()
    if (loss) setbacks.push({ draft, reason: loss, lacks: true })
  } catch (error) {
    if (codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT') {
      const folder = pathToText(draft.slice(0, draft.lastIndexOf('/') + 1))
      throw new KithError(
        'target-full',
        `There is no space left in ${folder}. Free some, or restore elsewhere.`,
      )
    }
    setbacks.push({ draft, reason: reasonOf(error) })
  }
}

function withDraft(draft: string, use: (fd: number) => void): void {
  const fd = openSync(systemPath(draft), DRAFT_FLAGS, 0o600)
  try {
    use(fd)
  } finally {
    closeSync(fd)
  }
}

function writeAll(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; )
    done += writeSync(fd, bytes, done, bytes.length - done, position + done)
  if (bytes.length >= WRITE_BACK_BYTES) startWriteBack(fd, position, bytes.length)
}
