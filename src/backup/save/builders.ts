import { crc32 } from 'node:zlib'
import { ByteWriter } from '../format/bytes.js'
import { encodePieces, lengthOf, type Piece } from '../format/content.js'
import { type TreeEntry, writeEntry } from '../format/tree.js'
import type { ChunkSink } from './chunk-sink.js'

// Lists and folders are cut where their own items say, so that a change leaves the other chunks as they were.
const MAX_INLINE_PIECES = 32
const MAX_LIST_PIECES = 2048
const MIN_FOLDER_CHUNK_BYTES = 2 ** 14
const MAX_FOLDER_CHUNK_BYTES = 2 ** 18

/** Gathers the pieces of one file or folder, and moves long rows of them into lists. */
export class ContentBuilder {
  readonly #sink: ChunkSink
  /** Each level's pieces come before those of the level below it. */
  readonly #levels: Piece[][] = [[]]

  constructor(sink: ChunkSink) {
    this.#sink = sink
  }

  add(piece: Piece, level = 0): void {
    this.#levels[level] ??= []
    const count = this.#levels[level].push(piece)
    const boundary = count > MAX_INLINE_PIECES && piece.kind !== 'hole' && piece.id.startsWith('00')
    if (boundary || count >= MAX_LIST_PIECES) this.#fold(level)
  }

  finish(): Buffer {
    for (const [level, pieces] of this.#levels.entries())
      if (pieces.length > MAX_INLINE_PIECES) this.#fold(level)
    return encodePieces(this.#levels.length === 1 ? this.#levels[0] : this.#levels.toReversed().flat())
  }

  #fold(level: number): void {
    const pieces = this.#levels[level].splice(0)
    this.add(
      { kind: 'list', length: lengthOf(pieces), id: this.#sink.addTree(encodePieces(pieces)) },
      level + 1,
    )
  }
}

/** Takes a folder's entries in the order of their names, and stores them as it goes. */
export class FolderBuilder {
  readonly #sink: ChunkSink
  readonly #content: ContentBuilder
  readonly #chunk = new ByteWriter(1024)

  constructor(sink: ChunkSink) {
    this.#sink = sink
    this.#content = new ContentBuilder(sink)
  }

  add(entry: TreeEntry): void {
    writeEntry(this.#chunk, entry)
    if (this.#chunk.length < MIN_FOLDER_CHUNK_BYTES) return
    if (crc32(entry.name) % 256 === 0 || this.#chunk.length >= MAX_FOLDER_CHUNK_BYTES) this.#cut()
  }

  finish(): Buffer {
    if (this.#chunk.length > 0) this.#cut()
    return this.#content.finish()
  }

  #cut(): void {
    this.#content.add({
      kind: 'chunk',
      length: this.#chunk.length,
      id: this.#sink.addTree(this.#chunk.view()),
    })
    this.#chunk.length = 0
  }
}
