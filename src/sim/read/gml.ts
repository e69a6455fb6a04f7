import type { NetworkBuilder } from './builder.js'
import { Fault, type Item, isItem, textOf, valuesOf } from './item.js'
import { Scanner } from './scanner.js'

const BLANK = /\s+|#.*/y
const KEY = /[\p{L}_][\p{L}\d_.-]*/uy
const SCALAR = /"[^"]*"|[^\s[\]"]+/y

/** The Graph Modelling Language. Nodes go by `id`, because labels repeat in real files. */
export function readGml(text: string, builder: NetworkBuilder): void {
  const graphs = valuesOf(readList(new Scanner(text, BLANK), 0), 'graph').filter(isItem)
  if (graphs.length !== 1) {
    throw new Fault(graphs[1]?.line, `expected one graph [ … ], but found ${graphs.length}.`)
  }
  for (const node of valuesOf(graphs[0], 'node').filter(isItem)) builder.addNode(textOf(node, 'id'), node)
  for (const edge of valuesOf(graphs[0], 'edge').filter(isItem)) {
    builder.addLink(textOf(edge, 'source'), textOf(edge, 'target'), edge.line)
  }
}

function readList(scanner: Scanner, depth: number, line = 1): Item {
  scanner.checkDepth(depth)
  const item: Item = { line, fields: [] }
  while (depth === 0 ? !scanner.ended : !scanner.take(/\]/y)) {
    const keyLine = scanner.line
    const key = scanner.take(KEY)
    if (key === undefined) throw scanner.expected(depth === 0 ? 'a GML key' : 'a GML key or ]')
    if (scanner.take(/\[/y)) {
      item.fields.push([key, readList(scanner, depth + 1, keyLine)])
      continue
    }
    const scalar = scanner.take(SCALAR)
    if (scalar === undefined) throw scanner.expected(`a value for ${key}`)
    item.fields.push([key, scalar.startsWith('"') ? scalar.slice(1, -1) : scalar])
  }
  return item
}
