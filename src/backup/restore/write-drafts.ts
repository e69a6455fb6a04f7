import { closeSync, constants, ftruncateSync, openSync, symlinkSync, writeSync } from 'node:fs'
import { freeBuffer } from '../../base/buffers.js'
import { codeOf, KithError } from '../../base/errors.js'
import { pathToText, systemPath } from '../files/paths.js'
import { reasonOf } from '../files/problems.js'
import { makeSpecial, startWriteBack } from '../files/system.js'
import { cutChunk, unsealBlock } from '../format/pack.js'
import type { Attributes } from '../format/tree.js'
import type { DataKeys } from '../keys.js'
import { applyAttributes, decodeWanted } from './apply-attributes.js'
import { causeOfRefusal, isErrno } from './causes.js'
import { IS_ROOT } from './present-accounts.js'

const DRAFT_FLAGS = constants.O_WRONLY | constants.O_CREAT | constants.O_NOFOLLOW
const WRITE_BACK_BYTES = 2 ** 18

/** A chunk of a block, and where it goes. */
export interface Write {
  readonly id: string
  readonly offset: number
  readonly length: number
  readonly draft: string
  readonly position: number
  /** Its attributes, only when the chunk is the whole file, which is then finished at once. */
  readonly wanted?: string
  readonly isDoubtful?: boolean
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
    for (const [at, { draft, position, wanted, isDoubtful }] of writes.entries()) {
      attempt(draft, setbacks, () => {
        withDraft(draft, (fd) => writeAll(fd, chunks[at], position))
        return wanted && applyAttributes(draft, decodeWanted(wanted), isDoubtful)
      })
    }
    freeBuffer(plain)
  }
  freeBuffer(range)
  return { written: blocks.length, setbacks }
}

/** Completes files whose chunks are all written, and makes the entries that have none. */
export function finishDrafts(
  drafts: readonly { draft: string; wanted: string; size: number; isDoubtful?: boolean }[],
): Setback[] {
  const setbacks: Setback[] = []
  for (const { draft, size, wanted, isDoubtful } of drafts) {
    attempt(draft, setbacks, () => {
      const attributes = decodeWanted(wanted)
      if (attributes.type === 'file') withDraft(draft, (fd) => ftruncateSync(fd, size))
      else makeOther(draft, attributes)
      return applyAttributes(draft, attributes, isDoubtful)
    })
  }
  return setbacks
}

function makeOther(draft: string, attributes: Attributes): void {
  const { type, target = '' } = attributes
  try {
    if (type === 'symlink') symlinkSync(systemPath(target), systemPath(draft))
    else makeSpecial(draft, attributes)
  } catch (error) {
    if (isFull(error)) throw error
    if (type.endsWith('device') && codeOf(error) === 'EPERM' && !IS_ROOT)
      throw new Error('only root can make a device')
    throw new Error(
      causeOfRefusal(error, type === 'symlink' ? 'symbolic links' : 'pipes, sockets or devices'),
    )
  }
}

function isFull(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || isErrno(error, 'EDQUOT')
}

function attempt(draft: string, setbacks: Setback[], write: () => string | undefined): void {
  try {
    const loss = write()
    if (loss) setbacks.push({ draft, reason: loss, lacks: true })
  } catch (error) {
    if (isFull(error)) {
      const folder = pathToText(draft.slice(0, draft.lastIndexOf('/') + 1))
      const cause =
        codeOf(error) === 'ENOSPC' ? 'There is no space left' : "This user's quota of space is used up"
      throw new KithError('target-full', `${cause} in ${folder}. Free some, or restore elsewhere.`)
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
