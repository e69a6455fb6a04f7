import { createHash } from 'node:crypto'
import { open, readFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { KithError } from '../base/errors.js'
import { Turns } from '../base/turns.js'
import { explainDiskError, ifPresent, makeFolder, writeAtomic } from './durable.js'

/** A file of JSON records, one a line behind a checksum. It is appended to, and rewritten when mostly stale. */
export class Journal {
  readonly #path: string
  readonly #name: string
  readonly #turns = new Turns()
  /** Undefined when the file must be rewritten before anything is appended. */
  #lines: number | undefined

  /** `name` goes into the file's first line, with the version. */
  constructor(path: string, name: string) {
    this.#path = path
    this.#name = name
  }

  get #heading(): string {
    return `kith-${this.#name} 1`
  }

  /** Passes over lines that are torn or damaged. */
  async *read(): AsyncGenerator<unknown> {
    const [heading, ...lines] = ((await ifPresent(readFile(this.#path, 'utf8'))) ?? '').split('\n')
    if (heading !== this.#heading && new RegExp(`^kith-${this.#name} \\d+$`).test(heading)) {
      throw new KithError(
        'newer-format',
        `${this.#path} was written by a newer kith. Upgrade kith on this machine.`,
      )
    }
    let sound = lines.pop() === '' && heading === this.#heading
    for (const line of lines) {
      const json = line.slice(9)
      if (line.slice(0, 8) === checksum(json)) yield JSON.parse(json)
      else sound = false
    }
    this.#lines = sound ? lines.length : undefined
  }

  /** Resolves when the changes are durable. `state` is asked once it is this write's turn, and with no `changes` the file is rewritten. */
  write(state: () => { changes?: unknown[]; count: number; all: () => unknown[] }): Promise<void> {
    return this.#turns.take(async () => {
      const { changes, count, all } = state()
      const lines = this.#lines
      if (changes?.length === 0 && lines !== undefined) return
      this.#lines = undefined
      if (changes && lines !== undefined && lines < 2 * count + 1000 && (await this.#append(changes))) {
        this.#lines = lines + changes.length
        return
      }
      const records = all()
      await makeFolder(dirname(this.#path))
      await writeAtomic(this.#path, `${this.#heading}\n${records.map(lineOf).join('')}`)
      this.#lines = records.length
    })
  }

  /** False when the file has been deleted meanwhile. */
  async #append(records: unknown[]): Promise<boolean> {
    const file = await ifPresent(open(this.#path, 'a', 0o600))
    try {
      if (!file || (await file.stat()).size === 0) return false
      await file.writeFile(records.map(lineOf).join(''))
      await file.sync()
      return true
    } catch (error) {
      throw explainDiskError(error, this.#path)
    } finally {
      await file?.close()
    }
  }
}

function lineOf(record: unknown): string {
  const json = JSON.stringify(record)
  return `${checksum(json)} ${json}\n`
}

function checksum(json: string): string {
  return createHash('sha256').update(json).digest('hex').slice(0, 8)
}
