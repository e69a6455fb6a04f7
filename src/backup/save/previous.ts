import { JOURNAL_SUFFIXES } from '../files/journals.js'
import { decodePieces, lengthOf } from '../format/content.js'
import { decodeAttributes, encodeAttributes, type TreeEntry, typeOf } from '../format/tree.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { FolderCursor } from '../repository/folder-cursor.js'
import { type Description, NO_INODE } from '../scan/describe.js'
import type { ChunkSink } from './chunk-sink.js'

interface Folder {
  readonly content: Buffer
  readonly cursor: FolderCursor
  /** A journal is looked up with its database, ahead of the names between the two. */
  journals?: FolderCursor
}

/** Follows the scan through the last snapshot. Whatever of that cannot be read is taken from the source again. */
export class Previous {
  readonly #reader: ChunkReader
  readonly #sink: ChunkSink
  readonly #folders: (Folder | undefined)[]

  constructor(reader: ChunkReader, sink: ChunkSink, root: Buffer | undefined) {
    this.#reader = reader
    this.#sink = sink
    this.#folders = [root && this.#open(root)]
  }

  async enter(name: string): Promise<void> {
    const entry = await this.#folders.at(-1)?.cursor.seek(name)
    this.#folders.push(
      entry?.name === name && typeOf(entry) === 'folder' ? this.#open(entry.content) : undefined,
    )
  }

  leave(): void {
    this.#folders.pop()
  }

  /** The stored content of a file that has not changed, if an online holder has all of it. */
  async unchanged(name: string, description: Description): Promise<Buffer | undefined> {
    const entry = await this.#folders.at(-1)?.cursor.seek(name)
    return entry?.name === name ? this.contentIfSame(entry, description) : undefined
  }

  /** The stored journals of a database in the present folder, by suffix. */
  async journalsOf(database: string): Promise<Map<string, TreeEntry>> {
    const found = new Map<string, TreeEntry>()
    const folder = this.#folders.at(-1)
    if (!folder) return found
    folder.journals ??= this.#open(folder.content).cursor
    for (const suffix of JOURNAL_SUFFIXES) {
      const entry = await folder.journals.seek(database + suffix)
      if (entry?.name === database + suffix) found.set(suffix, entry)
    }
    return found
  }

  /** Only the content of a large file has to be waited for. */
  contentIfSame(
    entry: TreeEntry | undefined,
    { attributes, size, settled }: Description,
  ): Buffer | undefined | Promise<Buffer | undefined> {
    if (!settled || !entry) return undefined
    if (!entry.attributes.equals(attributes) && !differOnlyInInode(entry.attributes, attributes))
      return undefined
    const pieces = decodePieces(entry.content)
    if (lengthOf(pieces) !== size) return undefined
    if (pieces.some(({ kind }) => kind === 'list'))
      return this.#hasLeaves(entry).then((whole) => (whole ? entry.content : undefined))
    return pieces.every((piece) => piece.kind === 'hole' || this.#sink.has(piece.id))
      ? entry.content
      : undefined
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

  #open(content: Buffer): Folder {
    return { content, cursor: new FolderCursor(this.#reader.folder(content, () => {})) }
  }
}

/** A disk that is mounted anew can have another device number, which hard links are known by, and other inode numbers. */
function differOnlyInInode(stored: Uint8Array, described: Uint8Array): boolean {
  const [before, now] = [decodeAttributes(stored), decodeAttributes(described)]
  if (before.stamp && now.stamp?.startsWith(NO_INODE))
    before.stamp = NO_INODE + before.stamp.slice(NO_INODE.length)
  if (before.link && now.link) before.link.key = now.link.key
  return before.stamp === now.stamp && encodeAttributes(before).equals(described)
}
