import { XMLParser, XMLValidator } from 'fast-xml-parser'
import { messageOf } from '../../base/errors.js'
import type { NetworkBuilder } from './builder.js'
import { Fault, type Item, MAX_NESTING } from './item.js'

/** Attributes are strings under `@name`, children lists under their tag, and the text is under `#text`. */
type Element = Record<string | symbol, unknown>

/** GraphML. The nodes of nested graphs count as nodes of the whole. */
export function readGraphMl(text: string, builder: NetworkBuilder): void {
  const lineOf = lineFinder(text)
  const [root] = childrenOf(parseXml(text), 'graphml')
  if (!root) throw new Fault(undefined, 'this XML is not GraphML. Export the network as GraphML or GML.')
  const graphs = childrenOf(root, 'graph')
  if (graphs.length !== 1) throw new Fault(lineOf(root), `expected one <graph>, but found ${graphs.length}.`)
  const keys = childrenOf(root, 'key').filter(
    (key) => (key['@for'] ?? 'all') === 'all' || key['@for'] === 'node',
  )
  for (const graph of graphs) {
    for (const node of childrenOf(graph, 'node')) {
      builder.addNode(stringOf(node, '@id'), { line: lineOf(node), fields: dataOf(node, keys) })
      graphs.push(...childrenOf(node, 'graph'))
    }
    for (const edge of childrenOf(graph, 'edge')) {
      builder.addLink(stringOf(edge, '@source'), stringOf(edge, '@target'), lineOf(edge))
    }
    const [hyperedge] = childrenOf(graph, 'hyperedge')
    if (hyperedge) throw new Fault(lineOf(hyperedge), 'a link has two ends. Write this <hyperedge> as edges.')
  }
}

function parseXml(text: string): Element {
  // The library refuses blank lines before the declaration, which a copy and paste often leaves.
  const body = text.trimStart()
  const verdict = XMLValidator.validate(body)
  if (verdict !== true) {
    const skipped = text.slice(0, text.length - body.length).split('\n').length - 1
    throw new Fault(
      verdict.err.line + skipped,
      `this is not well-formed XML: ${verdict.err.msg.slice(0, 200)}`,
    )
  }
  try {
    return new XMLParser({
      ignoreAttributes: false,
      attributeNamePrefix: '@',
      removeNSPrefix: true,
      parseTagValue: false,
      alwaysCreateTextNode: true,
      htmlEntities: true,
      captureMetaData: true,
      maxNestedTags: MAX_NESTING,
      isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
    }).parse(text)
  } catch (error) {
    throw new Fault(undefined, `this XML cannot be read: ${messageOf(error).slice(0, 200)}`)
  }
}

function childrenOf(element: Element, tag: string): Element[] {
  return (element[tag] as Element[] | undefined) ?? []
}

function stringOf(element: Element | undefined, key: string): string | undefined {
  const value = element?.[key]
  return typeof value === 'string' ? value : undefined
}

function dataOf(node: Element, keys: Element[]): Item['fields'] {
  const data = new Map(childrenOf(node, 'data').map((entry) => [stringOf(entry, '@key') ?? '', entry]))
  const declared = keys.map((key): Item['fields'][number] => {
    const id = stringOf(key, '@id') ?? ''
    const entry = data.get(id) ?? childrenOf(key, 'default')[0]
    data.delete(id)
    return [stringOf(key, '@attr.name') ?? id, stringOf(entry, '#text') ?? null]
  })
  const undeclared = [...data].map(([id, entry]): Item['fields'][number] => [
    id,
    stringOf(entry, '#text') ?? null,
  ])
  return [...declared, ...undeclared]
}

function lineFinder(text: string): (element: Element) => number | undefined {
  const breaks = Array.from(text.matchAll(/\n/g), (match) => match.index)
  const metaData = XMLParser.getMetaDataSymbol() as symbol
  return (element) => {
    const at = (element[metaData] as { startIndex?: number } | undefined)?.startIndex
    if (at === undefined) return undefined
    let [low, high] = [0, breaks.length]
    while (low < high) {
      const middle = (low + high) >> 1
      if (breaks[middle] < at) low = middle + 1
      else high = middle
    }
    return low + 1
  }
}
