import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'

/** A JSON object, a GML list or a GraphML element. Keys may repeat, and every scalar is kept as its text. */
export interface Item {
  /** Undefined for a network that came from no file. */
  readonly line?: number
  readonly fields: [key: string, value: Value][]
}

export type Value = string | null | Item | Value[]

export const MAX_NESTING = 64

/** A fault in a network, before the name of its file is known. */
export class Fault extends Error {
  readonly line?: number

  constructor(line: number | undefined, why: string) {
    super(why)
    this.line = line
  }
}

/** Runs a reader, and gives its fault the name of the source. */
export function located<Result>(source: string, read: () => Result): Result {
  try {
    return read()
  } catch (error) {
    if (!(error instanceof Fault)) throw error
    const where = error.line === undefined ? source : `${source}, line ${error.line}`
    throw new KithError('bad-network', printable(`${where}: ${error.message}`))
  }
}

/** Users' text inside a message, cut to a length that a terminal can show. */
export function quoted(text: string): string {
  return `"${text.length > 60 ? `${text.slice(0, 60)}…` : text}"`
}

export function isItem(value: Value | undefined): value is Item {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Every value under one of the names, in any letter case. */
export function valuesOf(item: Item, ...names: string[]): Value[] {
  return item.fields.filter(([key]) => names.includes(key.trim().toLowerCase())).map(([, value]) => value)
}

/** The one scalar under one of the names. Undefined when it is missing, null or empty. */
export function textOf(item: Item, ...names: string[]): string | undefined {
  const values = valuesOf(item, ...names).filter((value) => value !== null && value !== '')
  if (values.some((value) => typeof value !== 'string')) {
    throw new Fault(item.line, `${names[0]} must be one number or text, not a list.`)
  }
  if (values.some((value) => value !== values[0])) {
    throw new Fault(item.line, `${names[0]} is given twice, with different values. Keep one.`)
  }
  return values[0] as string | undefined
}

/** A network that a program passed in, as the readers of files would give it. */
export function fromObject(value: unknown, depth = 0): Value {
  if (value === null || value === undefined) return null
  if (typeof value !== 'object') return String(value)
  if (Array.isArray(value)) return depth > 1 ? [] : value.map((entry) => fromObject(entry, depth + 1))
  // Nothing deeper than links[i].source.id is read, and what lies there may be circular.
  const entries = depth > 3 ? [] : Object.entries(value)
  return { fields: entries.map(([key, entry]) => [key, fromObject(entry, depth + 1)]) }
}
