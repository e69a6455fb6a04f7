import { readFile } from 'node:fs/promises'
import type { ZodType } from 'zod'
import { codeOf, KithError } from '../base/errors.js'
import { Turns } from '../base/turns.js'
import { ifPresent, writeAtomic } from './durable.js'

const VERSION = 1

/** A small JSON file of the state folder, with a format version, checked when read and replaced atomically. */
export class RecordFile<T extends object> {
  readonly #path: string
  readonly #schema: ZodType<T>
  readonly #writes = new Turns()

  constructor(path: string, schema: ZodType<T>) {
    this.#path = path
    this.#schema = schema
  }

  /** Undefined when there is no such file. Fails with 'damaged-file' or 'newer-format'. */
  async read(): Promise<T | undefined> {
    let json: { version?: unknown } | null
    try {
      const text = await ifPresent(readFile(this.#path, 'utf8'))
      if (text === undefined) return undefined
      json = JSON.parse(text)
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error
      json = null
    }
    if (typeof json?.version === 'number' && json.version > VERSION) {
      throw new KithError(
        'newer-format',
        `${this.#path} was written by a newer kith. Upgrade kith on this machine.`,
      )
    }
    const parsed = this.#schema.safeParse(json)
    if (parsed.success) return parsed.data
    throw new KithError(
      'damaged-file',
      `${this.#path} is damaged. Run \`kith recover\` with a new state folder, and --store set to the present store.`,
    )
  }

  /** For a file whose content can be learnt again: damage counts as absence. */
  async readIfSound(): Promise<T | undefined> {
    try {
      return await this.read()
    } catch (error) {
      if (codeOf(error) === 'damaged-file') return undefined
      throw error
    }
  }

  /** Writes land in the order of the calls. */
  write(value: T): Promise<void> {
    const text = `${JSON.stringify({ version: VERSION, ...value }, null, 1)}\n`
    return this.#writes.take(() => writeAtomic(this.#path, text))
  }
}
