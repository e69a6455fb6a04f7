import { createHash } from 'node:crypto'
import { open } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import type { BlobInfo, BlobRef, ByteRange } from '../blob.js'

const PIECE_BYTES = 2 ** 20

/** Writes a body to a new file and syncs it, or fails with 'bad-blob' when it is not the blob announced. */
export async function receive(path: string, blob: BlobInfo, body: AsyncIterable<Uint8Array>): Promise<void> {
  const file = await open(path, 'wx', 0o600)
  try {
    const hash = createHash('sha256')
    let receivedBytes = 0
    let writtenBytes = 0
    let pieces: Uint8Array[] = []
    const write = async (): Promise<void> => {
      const { bytesWritten } = await file.writev(pieces)
      // A short write hides its cause; writing the rest brings the error out.
      if (writtenBytes + bytesWritten < receivedBytes) {
        await file.writeFile(Buffer.concat(pieces).subarray(bytesWritten))
      }
      writtenBytes = receivedBytes
      pieces = []
    }
    for await (const piece of body) {
      receivedBytes += piece.length
      if (receivedBytes > blob.sizeBytes) break
      hash.update(piece)
      if (piece.length > 0) pieces.push(piece)
      if (receivedBytes - writtenBytes >= PIECE_BYTES || pieces.length >= 512) await write()
    }
    if (receivedBytes !== blob.sizeBytes || hash.digest('hex') !== blob.id) {
      throw new KithError(
        'bad-blob',
        `The bytes of ${blob.kind} ${blob.id.slice(0, 8)} do not match its name.`,
      )
    }
    if (pieces.length > 0) await write()
    await file.sync()
  } finally {
    await file.close()
  }
}

export function noSuchBlob({ kind, id }: BlobRef): KithError {
  return new KithError('missing-blob', `The holder has no ${kind} ${id.slice(0, 8)}.`)
}

/** The part of a range that lies within a file. */
export function clip(range: ByteRange | undefined, sizeBytes: number): ByteRange {
  if (!range) return { offset: 0, length: sizeBytes }
  if (![range.offset, range.length].every((value) => Number.isSafeInteger(value) && value >= 0)) {
    throw new KithError('bad-blob', 'That is not a range of bytes.')
  }
  return { offset: range.offset, length: Math.max(0, Math.min(range.length, sizeBytes - range.offset)) }
}

/** Opens the file only when the first piece is asked for. */
export async function* piecesOf(path: () => string, range: ByteRange): AsyncGenerator<Uint8Array> {
  const file = await open(path(), 'r')
  try {
    for (let done = 0; done < range.length; ) {
      const piece = Buffer.allocUnsafeSlow(Math.min(PIECE_BYTES, range.length - done))
      const { bytesRead } = await file.read(piece, 0, piece.length, range.offset + done)
      if (bytesRead === 0) throw new KithError('bad-blob', `${path()} was cut short while it was read.`)
      done += bytesRead
      yield piece.subarray(0, bytesRead)
    }
  } finally {
    await file.close()
  }
}

export async function hashFile(path: string, sizeBytes: number, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256')
  for await (const piece of piecesOf(() => path, { offset: 0, length: sizeBytes })) {
    signal.throwIfAborted()
    hash.update(piece)
  }
  return hash.digest('hex')
}
