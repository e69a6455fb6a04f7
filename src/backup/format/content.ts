import { ByteReader, ByteWriter } from './bytes.js'
import { MAX_BLOCK_BYTES } from './pack.js'

const KINDS = ['hole', 'chunk', 'list'] as const

/** Lists nest no deeper. Four levels already reach past any disk. */
export const MAX_LIST_DEPTH = 16

/**
 * The content of a file or a folder is a row of pieces. A hole is zeros that take no space. A list is a chunk
 * that holds further pieces, which keeps the entry of a huge file small. `length` counts the content's bytes.
 */
export type Piece = Leaf | { readonly kind: 'list'; readonly length: number; readonly id: string }
export type Leaf =
  | { readonly kind: 'hole'; readonly length: number }
  | { readonly kind: 'chunk'; readonly length: number; readonly id: string }

export function encodePieces(pieces: readonly Piece[]): Buffer {
  const writer = new ByteWriter(pieces.length * 48)
  for (const piece of pieces) {
    writer.uint(KINDS.indexOf(piece.kind)).uint(piece.length)
    if (piece.kind !== 'hole') writer.id(piece.id)
  }
  return writer.view()
}

export function decodePieces(bytes: Uint8Array): Piece[] {
  return new ByteReader(bytes).all((reader): Piece => {
    const kind = KINDS[reader.uint(KINDS.length - 1)]
    const length = reader.uint(kind === 'chunk' ? MAX_BLOCK_BYTES : undefined)
    return kind === 'hole' ? { kind, length } : { kind, length, id: reader.id() }
  })
}

export function lengthOf(pieces: readonly Piece[]): number {
  return pieces.reduce((sum, piece) => sum + piece.length, 0)
}
