// Stands in for classic-level. The content is kept with a file in the database's folder, and shares that file's fate.
import { systemError } from '../platform/disk.js'
import { settle } from './fs-promises.js'
import * as system from './system-calls.js'

export class ClassicLevel {
  status: 'open' | 'closed' = 'closed'
  readonly #folder: string
  #file!: system.OpenFile
  #table!: Map<string, Buffer>
  #hasFailed = false

  constructor(folder: string) {
    this.#folder = folder
  }

  /** LevelDB writes a new log whenever it opens, so it does not open on a full disk. */
  open(): Promise<void> {
    return settle(() => {
      this.#file = system.open(`${this.#folder}/table`, 'a')
      if (this.#file.disk.freeBytes === 0) throw systemError('ENOSPC', this.#folder)
      this.#table = this.#file.inode.table ??= new Map()
      this.status = 'open'
    })
  }

  getSync(key: string): Buffer | undefined {
    const value = this.#table.get(key)
    return value && Buffer.from(value)
  }

  async *iterator({ gt, lt }: { gt: string; lt: string }): AsyncGenerator<[string, Buffer]> {
    const entries = [...this.#table].filter(([key]) => key > gt && key < lt)
    for (const [key, value] of entries.sort(([a], [b]) => (a < b ? -1 : 1))) yield [key, Buffer.from(value)]
  }

  batch() {
    const changes: [string, Buffer?][] = []
    return {
      put: (key: string, value: Buffer) => changes.push([key, value]),
      del: (key: string) => changes.push([key]),
      write: () => settle(() => this.#write(changes)),
    }
  }

  close(): Promise<void> {
    this.status = 'closed'
    return settle(() => {})
  }

  #write(changes: [string, Buffer?][]): void {
    if (this.status !== 'open') throw new Error('Database is not open')
    system.beginChange(this.#file.disk)
    // LevelDB refuses every write after one has failed.
    this.#hasFailed ||= this.#file.disk.freeBytes === 0
    if (this.#hasFailed) throw systemError('ENOSPC', this.#folder)
    for (const [key, value] of changes) {
      if (value) this.#table.set(key, value)
      else this.#table.delete(key)
    }
  }
}
