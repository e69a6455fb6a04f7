import type { NetworkBuilder } from './builder.js'
import { Fault, quoted } from './item.js'
import { type Row, readRows } from './rows.js'

const SOURCE = /^(?:source|src|from|start|(?:node|id|host|peer)[1a])(?:node)?(?:id|name)?$/
const TARGET = /^(?:target|dst|dest|destination|to|end|(?:node|id|host|peer)[2b])(?:node)?(?:id|name)?$/
const MISSING = /^(?:#?N\/A|n\/a|NaN|NULL|#[A-Z/0]+[!?])$/
/** How far down a header may stand, below titles. */
const HEADER_ROWS = 10
/** Two ends, a weight and a time. */
const MAX_UNNAMED_COLUMNS = 4
const ADD_HEADER = 'Write one link a line, or name the columns in a first line: source,target.'

interface Layout {
  readonly body: Row[]
  readonly source: number
  readonly target: number
}

/** One link a line, with or without a header. Other columns describe the link, and are not read. */
export function readEdgeList(text: string, builder: NetworkBuilder): void {
  const rows = readRows(text)
  const { body, source, target } = namedColumns(rows) ?? unnamedColumns(rows, builder)
  for (const row of body) builder.addLink(idIn(row, source), idIn(row, target), row.line)
  if (body.some(({ cells }) => cells.filter((cell) => cell !== '').length > 2)) {
    builder.note('Only the two ends of each link are read. Sizes and offers need JSON, GML or GraphML.')
  }
}

/** A table does not tell numbers from text, and programs write the number 7 as 7.0 or 7.0E+00. */
function idIn({ line, cells }: Row, column: number): string | undefined {
  const cell = cells.at(column)?.normalize()
  if (cell && MISSING.test(cell))
    throw new Fault(line, `${quoted(cell)} stands for a missing value. Name the node.`)
  const isSpelledOut = /^\d+(?:\.0+|(?:\.\d+)?E\+\d+|\.\d+e\+\d+)$/.test(cell ?? '')
  return isSpelledOut && Number.isSafeInteger(Number(cell)) ? String(Number(cell)) : cell
}

function columnsOf({ cells }: Row): [source: number, target: number] {
  const names = cells.map((cell) => cell.toLowerCase().replace(/[\s_-]/g, ''))
  const find = (exact: string, like: RegExp): number =>
    names.includes(exact) ? names.indexOf(exact) : names.findIndex((name) => like.test(name))
  return [find('source', SOURCE), find('target', TARGET)]
}

function namedColumns(rows: Row[]): Layout | undefined {
  const at = rows.slice(0, HEADER_ROWS).findIndex((row) => !columnsOf(row).includes(-1))
  if (at < 0) return undefined
  const { cells: header } = rows[at]
  const [source, target] = columnsOf(rows[at])
  // Files that were joined repeat their header.
  const body = rows.slice(at + 1).filter(({ cells }) => cells.join() !== header.join())
  // In "node1 node2", then "node2 node3", the first line is a link.
  if (body.some(({ cells }) => isNodeName(header[source], cells) || isNodeName(header[target], cells))) {
    return undefined
  }
  const wide = body.find(({ cells }) => cells.length > header.length)
  if (wide) {
    const why = `${wide.cells.length} columns, but the header has ${header.length}`
    throw new Fault(wide.line, `${why}. Put double quotes around a name that holds a space or a separator.`)
  }
  return { body, source, target }
}

function isNodeName(heading: string, cells: string[]): boolean {
  return !/^(?:source|target)$/i.test(heading) && cells.includes(heading)
}

function unnamedColumns(rows: Row[], builder: NetworkBuilder): Layout {
  const isNumber = (cell: string): boolean => /^[+-]?[\d.,]+(?:e[+-]?\d+)?$/i.test(cell)
  const isNumbered = ({ cells }: Row): boolean => cells.slice(0, 2).every(isNumber)
  const first = rows.findIndex(isNumbered)
  // Words above nothing but numbers are a title or a header, unless they link a name to a number.
  const isHeading =
    first > 0 &&
    first <= HEADER_ROWS &&
    first * 2 <= rows.length &&
    rows.slice(first).every(isNumbered) &&
    rows.slice(0, first).every(({ cells }) => cells.length > 2 || !cells.some(isNumber))
  if (isHeading) builder.note(`Line ${rows[first - 1].line} and what is above it were taken as a heading.`)
  const body = isHeading ? rows.slice(first) : rows
  const width = body[0]?.cells.length
  for (const { line, cells } of body) {
    const isWeighted = cells.length === 3 && isNumber(cells[2])
    const isOdd = cells.length !== width && cells.length !== 2 && !isWeighted
    if (cells.length < 2 || cells.length > MAX_UNNAMED_COLUMNS || isOdd) {
      throw new Fault(line, `${quoted(cells.join(' '))} is no link. ${ADD_HEADER}`)
    }
    if (cells.length < width && !body[0].cells.slice(2).every(isNumber)) {
      throw new Fault(body[0].line, `this line has more columns than line ${line}. ${ADD_HEADER}`)
    }
  }
  return { body, source: 0, target: 1 }
}
