import { createHash } from 'node:crypto'
import { type FileHandle, open } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { type BlobInfo, type BlobRef, type ByteRange, MAX_BLOB_BYTES } from '../blob.js'
import { BlobWriter } from './blob-writer.js'
import { DIRECT_FROM_BYTES, readDirect, setDirect } from './direct-io.js'
import { ignoreUnreadable } from './faults.js'
import type { BlobFile } from './layout.js'

const PIECE_BYTES = 2 ** 20
/** Enough for a restore's usual request in one read. */
const DIRECT_PIECE_BYTES = 3 * 2 ** 20
/** How much is lost around a bad sector. */
const STRETCH_BYTES = 16 * 2 ** 10
/** A disk may take seconds to fail a read. After so many, a piece that fails is given up whole. */
const MAX_FAILED_READS = 32

/** Carries the failure of a blob's sender as its `cause`, so that a socket's error is not taken for the disk's. */
export class BrokenBody extends Error {}

/** Writes a body to a new file and syncs it, or fails with 'bad-blob' when it is not the blob announced. */
export async function receive(path: string, blob: BlobInfo, body: AsyncIterable<Uint8Array>): Promise<void> {
  const file = await open(path, 'wx', 0o600)
  const writer = new BlobWriter(file, blob.sizeBytes)
  try {
    const hash = createHash('sha256')
    let receivedBytes = 0
    for await (const piece of fromSender(body)) {
      receivedBytes += piece.length
      if (receivedBytes > blob.sizeBytes) break
      hash.update(piece)
      await writer.add(piece)
    }
    if (receivedBytes !== blob.sizeBytes || hash.digest('hex') !== blob.id) {
      throw new KithError(
        'bad-blob',
        `The bytes of ${blob.kind} ${blob.id.slice(0, 8)} do not match its name.`,
      )
    }
    await writer.finish()
    await file.sync()
  } finally {
    writer.release()
    await file.close()
  }
}

async function* fromSender(body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  try {
    yield* body
  } catch (cause) {
    throw new BrokenBody('The blob did not arrive.', { cause })
  }
}

export function noSuchBlob({ kind, id }: BlobRef): KithError {
  return new KithError('missing-blob', `The holder has no ${kind} ${id.slice(0, 8)}.`)
}

/** The part of a range that lies within a file. Where the file's size is lost, the range is taken at its word. */
export function clip(range: ByteRange | undefined, file: BlobFile): ByteRange {
  if (!range) return { offset: 0, length: file.sizeBytes }
  const sizeBytes = file.unreadable && file.sizeBytes === 0 ? MAX_BLOB_BYTES : file.sizeBytes
  if (![range.offset, range.length].every((value) => Number.isSafeInteger(value) && value >= 0)) {
    throw new KithError('bad-blob', 'That is not a range of bytes.')
  }
  return { offset: range.offset, length: Math.max(0, Math.min(range.length, sizeBytes - range.offset)) }
}

/**
 * Opens the file only when the first piece is asked for. What the disk cannot read comes as zeros, so that only the
 * blocks that lie there fail their owner's check. `onUnreadable` is awaited before the first such zeros.
 */
export async function* piecesOf(
  path: () => string,
  range: ByteRange,
  onUnreadable: () => Promise<unknown> = async () => {},
): AsyncGenerator<Uint8Array> {
  const file = await open(path(), 'r').catch(ignoreUnreadable)
  const end = range.offset + range.length
  let failedReads = 0
  let isReported = false
  /** The end of a piece that failed, up to which the file is read a stretch at a time. */
  let narrowUntil = 0
  try {
    let at = range.offset
    if (file && range.length >= DIRECT_FROM_BYTES && setDirect(file, true)) {
      while (at < end) {
        const piece = await readDirect(file, at, Math.min(end - at, DIRECT_PIECE_BYTES))
        if (!piece) break
        at += piece.length
        yield piece
      }
      setDirect(file, false)
    }
    while (at < end) {
      const isNarrow = at < narrowUntil && failedReads < MAX_FAILED_READS
      const length = Math.min(end - at, isNarrow ? STRETCH_BYTES - (at % STRETCH_BYTES) : PIECE_BYTES)
      let piece = file && (await readAt(file, at, length))
      if (!piece && ++failedReads < MAX_FAILED_READS && file && !isNarrow) {
        narrowUntil = at + length
        continue
      }
      if (!piece && !isReported) {
        isReported = true
        await onUnreadable()
      }
      piece ??= Buffer.alloc(length)
      at += piece.length
      yield piece
    }
  } finally {
    await file?.close().catch(ignoreUnreadable)
  }
}

/** Undefined where the disk fails, or the file has been cut short. */
async function readAt(file: FileHandle, offset: number, length: number): Promise<Uint8Array | undefined> {
  const piece = Buffer.allocUnsafeSlow(length)
  const result = await file.read(piece, 0, length, offset).catch(ignoreUnreadable)
  return result?.bytesRead ? piece.subarray(0, result.bytesRead) : undefined
}
