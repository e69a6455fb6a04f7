import { counted } from '../../base/text.js'
import type { NetworkBuilder } from './builder.js'
import { Fault, quoted } from './item.js'
import { type Row, wordRows } from './rows.js'

const BANNER = /^\s*%+\s*MatrixMarket\s+matrix\s+(coordinate|array)\b(.*)/i

/**
 * A Matrix Market file, as the adjacency matrix of the nodes 1 to n. An entry that is not 0 is a link. The diagonal
 * is left out in silence, because most matrices that are used as networks have one.
 */
export function readMatrixMarket(text: string, builder: NetworkBuilder): void {
  const [, layout, qualifiers] = BANNER.exec(text) ?? []
  if (!layout) {
    throw new Fault(
      1,
      'a Matrix Market file must begin as in "%%MatrixMarket matrix coordinate pattern symmetric".',
    )
  }
  const isSparse = layout.toLowerCase() === 'coordinate'
  const [head, ...entries] = wordRows(text)
  if (head?.cells.length !== (isSparse ? 3 : 2) || !head.cells.every((cell) => /^\d+$/.test(cell))) {
    throw new Fault(
      head?.line,
      `expected the numbers of rows${isSparse ? ', columns and entries' : ' and columns'}.`,
    )
  }
  const [nodes, columns, stated] = head.cells.map(Number)
  if (nodes !== columns) {
    throw new Fault(
      head.line,
      `the matrix is ${nodes} by ${columns}. That of a network has a row and a column for each node.`,
    )
  }
  builder.addNumbered(nodes, head.line)
  const triangle = /skew/i.test(qualifiers) ? 1 : /symmetric|hermitian/i.test(qualifiers) ? 0 : undefined
  const dense = triangle === undefined ? nodes * nodes : (nodes * (nodes + 1)) / 2 - triangle * nodes
  const expected = isSparse ? stated : dense
  if (entries.length !== expected) {
    const found = `${counted(expected, 'entry', 'entries')} announced, but ${entries.length} found`
    throw new Fault(
      head.line,
      `${found}. ${entries.length < expected ? 'Was it cut short?' : 'Mend the number.'}`,
    )
  }
  const positions = positionsOf(nodes, triangle)
  for (const entry of entries) {
    const [row, column] = isSparse ? endsOf(entry, nodes) : positions.next().value
    const isLink = isNonZero(entry, isSparse ? 2 : 0)
    if (isLink && row !== column) builder.addLink(String(row), String(column), entry.line)
  }
}

/** A dense matrix is written column by column, and a symmetric one from the diagonal down, or from `below` it. */
function* positionsOf(nodes: number, below: number | undefined): Generator<[number, number], never> {
  for (let column = 1; ; column++) {
    for (let row = below === undefined ? 1 : column + below; row <= nodes; row++) yield [row, column]
  }
}

function endsOf({ line, cells }: Row, nodes: number): [number, number] {
  const ends: [number, number] = [Number(cells[0]), Number(cells[1])]
  if (ends.every((end) => Number.isInteger(end) && end >= 1 && end <= nodes)) return ends
  throw new Fault(
    line,
    `${quoted(cells.join(' '))} is no entry. Rows and columns are numbered from 1 to ${nodes}.`,
  )
}

/** A pattern has no value, a complex number has two, and Fortran writes an exponent with D. */
function isNonZero({ line, cells }: Row, from: number): boolean {
  const values = cells.slice(from).map((cell) => Number(cell.replace(/d/i, 'e').replace(',', '.')))
  if (values.length > 2 || values.some(Number.isNaN)) {
    throw new Fault(
      line,
      `${quoted(cells.join(' '))} is no entry. Write one a line, with a number as its value.`,
    )
  }
  return values.length === 0 || values.some((value) => value !== 0)
}
