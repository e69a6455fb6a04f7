import { decodePieces, lengthOf } from '../format/content.js'
import { type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { FolderCursor } from '../repository/folder-cursor.js'
import type { Description } from '../scan/describe.js'
import type { ChunkSink } from './chunk-sink.js'

/** Follows the scan through the last snapshot. Whatever of that cannot be read is taken from the source again. */
export class Previous {
  readonly #reader: ChunkReader
  readonly #sink: ChunkSink
  readonly #folders: (FolderCursor | undefined)[]

  constructor(reader: ChunkReader, sink: ChunkSink, root: Buffer | undefined) {
    this.#reader = reader
    this.#sink = sink
    this.#folders = [root && this.#open(root)]
  }

  async enter(name: string): Promise<void> {
    const entry = await this.#folders.at(-1)?.seek(name)
    this.#folders.push(
      entry?.name === name && typeOf(entry) === 'folder' ? this.#open(entry.content) : undefined,
    )
  }

  leave(): void {
    this.#folders.pop()
  }

  /** The stored content of a file that has not changed, if an online holder has all of it. */
  async unchanged(name: string, { attributes, size, settled }: Description): Promise<Buffer | undefined> {
    const entry = await this.#folders.at(-1)?.seek(name)
    if (!settled || entry?.name !== name || !entry.attributes.equals(attributes)) return undefined
    const pieces = decodePieces(entry.content)
    if (lengthOf(pieces) !== size) return undefined
    const whole = pieces.some(({ kind }) => kind === 'list')
      ? await this.#hasLeaves(entry)
      : pieces.every((piece) => piece.kind === 'hole' || this.#sink.has(piece.id))
    return whole ? entry.content : undefined
  }

  async #hasLeaves({ content }: TreeEntry): Promise<boolean> {
    let whole = true
    const enter = (list: string): boolean => {
      whole &&= this.#sink.has(list)
      return whole
    }
    try {
      for await (const leaf of this.#reader.leaves(content, enter)) {
        if (leaf.kind === 'chunk' && !this.#sink.has(leaf.id)) return false
      }
      return whole
    } catch {
      return false
    }
  }

  #open(content: Buffer): FolderCursor {
    return new FolderCursor(this.#reader.folder(content, () => {}))
  }
}
