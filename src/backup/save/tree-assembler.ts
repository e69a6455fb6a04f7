import { asBuffer } from '../format/bytes.js'
import { FolderBuilder } from './builders.js'
import type { ChunkSink } from './chunk-sink.js'
import type { SavedDatabase, SavedFile } from './save-file.js'

/** How far the scan may run ahead of the oldest file that is still being read. */
const MAX_AHEAD = 4096

export interface Tally {
  files: number
  bytes: number
}

interface OpenFolder extends Tally {
  readonly builder: FolderBuilder
  readonly name: string
  readonly attributes: Uint8Array
  /** Journals that were saved with their database, and wait for their turn in the order of names. */
  waiting?: { name: string; path: string; file: SavedFile }[]
}

type Saved = SavedFile | SavedDatabase | undefined
type OnTally = (path: string, tally: Tally, isMount?: boolean) => void

/** Builds folders in the order of the scan, although their files are read in any order. */
export class TreeAssembler {
  readonly #sink: ChunkSink
  readonly #onTally: OnTally
  readonly #open: OpenFolder[] = []
  #steps: (() => Promise<void> | void)[] = []

  /** `onTally` hears of each folder, and of each file that was added with its path. */
  constructor(sink: ChunkSink, onTally: OnTally) {
    this.#sink = sink
    this.#onTally = onTally
    this.#enter('', new Uint8Array())
  }

  enter(name: string, attributes: Uint8Array): void {
    this.#steps.push(() => this.#enter(name, attributes))
  }

  leave(path: string, isMount: boolean): void {
    this.#steps.push(() => {
      this.#appendJournals()
      const folder = this.#open.pop() as OpenFolder
      this.#append(folder.name, folder.attributes, folder.builder.finish(), folder)
      this.#onTally(path, folder, isMount)
    })
  }

  add(name: string, saving: SavedFile | Promise<Saved>, path?: string): void {
    const append = (saved: Saved): void => {
      const file = saved && 'journals' in saved ? this.#holdJournals(name, saved) : saved
      if (file) this.#append(name, file.attributes, file.content, { files: 1, bytes: file.size }, path)
    }
    // A failure surfaces when its turn comes.
    if (saving instanceof Promise) saving.catch(() => {})
    this.#steps.push(() => (saving instanceof Promise ? saving.then(append) : append(saving)))
  }

  /** Builds the oldest steps, until no more than `ahead` are left. */
  async catchUp(ahead: number = MAX_AHEAD): Promise<void> {
    for (const step of this.#steps.splice(0, this.#steps.length - ahead)) {
      const waiting = step()
      if (waiting) await waiting
    }
  }

  /** The content of the folder `/`. */
  async finish(): Promise<Tally & { root: Buffer }> {
    await this.catchUp(0)
    this.#appendJournals()
    const [{ builder, files, bytes }] = this.#open
    this.#onTally('/', { files, bytes })
    return { root: builder.finish(), files, bytes }
  }

  #enter(name: string, attributes: Uint8Array): void {
    this.#open.push({ builder: new FolderBuilder(this.#sink), name, attributes, files: 0, bytes: 0 })
  }

  #holdJournals(database: string, { path, file, journals }: SavedDatabase): SavedFile | undefined {
    const folder = this.#open[this.#open.length - 1]
    const more = journals.map(({ suffix, file }) => ({ name: database + suffix, path: path + suffix, file }))
    folder.waiting = [...(folder.waiting ?? []), ...more].sort((a, b) => (a.name < b.name ? -1 : 1))
    return file
  }

  /** Those that come before a name, or all. One of that very name has given way to something else. */
  #appendJournals(before?: string): void {
    const { waiting } = this.#open[this.#open.length - 1]
    while (waiting?.length && (before === undefined || waiting[0].name <= before)) {
      const [{ name, path, file }] = waiting.splice(0, 1)
      if (name !== before)
        this.#append(name, file.attributes, file.content, { files: 1, bytes: file.size }, path)
    }
  }

  #append(name: string, attributes: Uint8Array, content: Buffer, tally: Tally, path?: string): void {
    this.#appendJournals(name)
    const parent = this.#open[this.#open.length - 1]
    parent.builder.add({ name, attributes: asBuffer(attributes), content })
    parent.files += tally.files
    parent.bytes += tally.bytes
    if (path) this.#onTally(path, tally)
  }
}
