import { MAX_BLOB_BYTES } from '../../storage/blob.js'
import type { DataKeys } from '../keys.js'
import { asBuffer, ByteReader, ByteWriter, malformed } from './bytes.js'
import { chunkId, HEADER_BYTES, headerOf, openBlob, seal, sealBlob, unseal } from './seal.js'

/** Of a block before compression, and so of a chunk. */
export const MAX_BLOCK_BYTES = 16 * 2 ** 20
const TRAILER_BYTES = 4
const BLOCK_HEADER = headerOf('block')

/** Trees have packs of their own, so that reading them is cheap. It is only a hint: any chunk may be in any pack. */
const PACK_ROLES = ['data', 'tree'] as const
export type PackRole = (typeof PACK_ROLES)[number]

/** Small chunks are sealed together up to this. Trees are read a block at a time, so theirs are smaller. */
export const BLOCK_BYTES: Record<PackRole, number> = { data: 2 ** 20, tree: 2 ** 18 }

export interface ChunkInfo {
  readonly id: string
  readonly length: number
}

/** Chunks that were compressed and sealed together. `offset` and `length` are its range in the pack. */
export interface Block {
  readonly offset: number
  readonly length: number
  readonly chunks: readonly ChunkInfo[]
}

/** What a pack holds. It stands at the pack's end, and again in an index. */
export interface PackTable {
  readonly role: PackRole
  readonly blocks: readonly Block[]
}

export interface IndexedPack {
  readonly id: string
  readonly sizeBytes: number
  /** For `decodeTable`. */
  readonly table: Uint8Array
}

export function encodeTable({ role, blocks }: PackTable): Buffer {
  const writer = new ByteWriter().uint(PACK_ROLES.indexOf(role))
  for (const { length, chunks } of blocks) {
    writer.uint(length).uint(chunks.length)
    for (const chunk of chunks) writer.id(chunk.id).uint(chunk.length)
  }
  return writer.view()
}

export function decodeTable(bytes: Uint8Array): PackTable {
  const reader = new ByteReader(bytes)
  const role = PACK_ROLES[reader.uint(PACK_ROLES.length - 1)]
  let offset = HEADER_BYTES
  const blocks = reader.all((): Block => {
    const block = { offset, length: reader.uint(MAX_BLOB_BYTES - offset), chunks: [] as ChunkInfo[] }
    for (let count = reader.uint(), room = MAX_BLOCK_BYTES; count > 0; count--) {
      const chunk = { id: reader.id(), length: reader.uint(room) }
      block.chunks.push(chunk)
      room -= chunk.length
    }
    offset += block.length
    return block
  })
  return { role, blocks }
}

export function sealBlock(keys: DataKeys, plain: Uint8Array): Buffer[] {
  return seal(keys, BLOCK_HEADER, plain)
}

/** The block's chunks, end to end. Take each with `cutChunk`: a seal does not say which block it is. */
export function unsealBlock(keys: DataKeys, sealed: Uint8Array): Buffer {
  return unseal(keys, BLOCK_HEADER, sealed)
}

/** One chunk of an unsealed block, verified against its id. */
export function cutChunk(keys: DataKeys, plain: Buffer, offset: number, { id, length }: ChunkInfo): Buffer {
  const bytes = plain.subarray(offset, offset + length)
  if (chunkId(keys, bytes) !== id) throw malformed('a chunk does not match its id')
  return bytes
}

/** Every chunk of a sealed block, verified. */
export function openBlock(keys: DataKeys, sealed: Uint8Array, chunks: readonly ChunkInfo[]): Buffer[] {
  const plain = unsealBlock(keys, sealed)
  let end = 0
  return chunks.map((chunk) => {
    end += chunk.length
    return cutChunk(keys, plain, end - chunk.length, chunk)
  })
}

/** What follows a pack's last block. */
export function sealPackEnd(keys: DataKeys, table: Uint8Array): Buffer {
  const end = Buffer.concat([...seal(keys, headerOf('pack'), table), Buffer.alloc(TRAILER_BYTES)])
  end.writeUInt32LE(end.length - TRAILER_BYTES, end.length - TRAILER_BYTES)
  return end
}

/** The encoded table of a whole pack. */
export function openPackEnd(keys: DataKeys, pack: Uint8Array): Buffer {
  const end = pack.length - TRAILER_BYTES
  const start = end < HEADER_BYTES ? 0 : end - asBuffer(pack).readUInt32LE(end)
  return openBlob(keys, 'pack', pack, pack.subarray(Math.max(start, 0), end))
}

export function sealIndex(keys: DataKeys, packs: readonly IndexedPack[]): Buffer {
  const writer = new ByteWriter()
  // The empty string is the pack's optional fields, of which this version has none.
  for (const { id, sizeBytes, table } of packs) writer.id(id).uint(sizeBytes).bytes(table).byteString('')
  return sealBlob(keys, 'index', writer.view())
}

export function openIndex(keys: DataKeys, blob: Uint8Array): IndexedPack[] {
  return new ByteReader(openBlob(keys, 'index', blob)).all((reader) => {
    const pack = { id: reader.id(), sizeBytes: reader.uint(MAX_BLOB_BYTES), table: reader.bytes() }
    reader.bytes()
    return pack
  })
}

export function blockOpens(keys: DataKeys, sealed: Uint8Array, chunks: Block['chunks']): boolean {
  try {
    openBlock(keys, sealed, chunks)
    return true
  } catch {
    return false
  }
}
