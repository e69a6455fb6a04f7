import { Fault, type Item, quoted, type Value } from './item.js'
import { Scanner } from './scanner.js'

const BLANK = /\s+|\/\/.*|\/\*[\s\S]*?\*\//y
const STRING = /"[^"\\\n]*(?:\\.[^"\\\n]*){0,100000}"/y
const NUMBER = /-?\d+(?:\.\d+)?(?:e[+-]?\d+)?/iy
const WORD = /true|false|null|NaN|-?Infinity/y

/**
 * JSON.parse knows no lines, rounds long ids, and refuses the comments and last commas that people type
 * and the NaN that Python writes.
 */
export function parseJson(text: string): Value {
  const scanner = new Scanner(text, BLANK)
  const value = readValue(scanner, 0)
  if (!scanner.ended) throw scanner.expected('the end of the JSON')
  return value
}

function readValue(scanner: Scanner, depth: number): Value {
  scanner.checkDepth(depth)
  const { line } = scanner
  if (scanner.take(/\{/y)) {
    const item: Item = { line, fields: [] }
    readEntries(scanner, /\}/y, () => {
      const key = readString(scanner)
      if (key === undefined) throw scanner.expected('a key in straight double quotes')
      if (!scanner.take(/:/y)) throw scanner.expected('a colon')
      item.fields.push([key, readValue(scanner, depth + 1)])
    })
    return item
  }
  if (scanner.take(/\[/y)) {
    const list: Value[] = []
    readEntries(scanner, /\]/y, () => list.push(readValue(scanner, depth + 1)))
    return list
  }
  const number = scanner.take(NUMBER)
  // 7.0 and 7 are one id.
  if (number !== undefined) return /[.e]/i.test(number) ? String(Number(number)) : number
  const word = scanner.take(WORD)
  if (word !== undefined) return word === 'null' ? null : word
  const text = readString(scanner)
  if (text === undefined) throw scanner.expected('a JSON value, with text in straight double quotes')
  return text
}

function readEntries(scanner: Scanner, close: RegExp, readEntry: () => void): void {
  while (!scanner.take(close)) {
    readEntry()
    if (scanner.take(close)) return
    if (!scanner.take(/,/y)) throw scanner.expected(`a comma or ${close.source.at(-1)}`)
  }
}

function readString(scanner: Scanner): string | undefined {
  const { line } = scanner
  const token = scanner.take(STRING)
  if (!token?.includes('\\')) return token?.slice(1, -1)
  try {
    return JSON.parse(token)
  } catch {
    throw new Fault(line, `${quoted(token.slice(1, -1))} has a bad escape. Write a backslash as \\\\.`)
  }
}
