import type { NetworkBuilder } from './builder.js'
import { Fault, type Item, isItem, textOf, type Value, valuesOf } from './item.js'

const SHAPE = 'A network is {"nodes": [{"id": "a"}, …], "links": [{"source": "a", "target": "b"}, …]}.'

/** Node-link JSON as kith, NetworkX and D3 write it, and NetJSON's NetworkGraph. */
export function readNodeLink(root: Value, builder: NetworkBuilder): void {
  const graph = graphIn(root)
  const nodes = listIn(graph, 'nodes')
  const links = listIn(graph, 'links', 'edges')
  if (!links) throw new Fault(graph.line, `there is no list of links. ${SHAPE}`)
  const items = (nodes ?? []).map((node): Item => (isItem(node) ? node : { fields: [['id', node]] }))
  // D3 and older NetworkX leave the ids out, and then a link names its nodes by position.
  const positional = items.every((item) => textOf(item, 'id') === undefined)
  const ids = items.map((item, position) => {
    const id = positional ? (textOf(item, 'name') ?? String(position)) : textOf(item, 'id')
    const properties = valuesOf(item, 'properties').flatMap((value) => (isItem(value) ? value.fields : []))
    return builder.addNode(id, { line: item.line, fields: [...item.fields, ...properties] })
  })
  const declared = new Set(ids)
  const named = (end?: string): string | undefined =>
    positional && end !== undefined && !declared.has(end) ? (ids[Number(end)] ?? end) : end
  for (const link of links) {
    const [source, target] = endsOf(link, graph)
    builder.addLink(named(source), named(target), isItem(link) ? link.line : undefined)
  }
}

function graphIn(root: Value): Item {
  if (!isItem(root)) throw new Fault(undefined, `this is no network. ${SHAPE}`)
  const collection = listIn(root, 'collection')
  if (!collection) return root
  const graphs = collection.filter(isItem).filter((item) => textOf(item, 'type') === 'NetworkGraph')
  if (graphs.length !== 1) {
    throw new Fault(root.line, `the collection holds ${graphs.length} NetworkGraphs. Keep exactly one.`)
  }
  return graphs[0]
}

function listIn(graph: Item, ...names: string[]): Value[] | undefined {
  const lists = valuesOf(graph, ...names)
  if (lists.length > 1) throw new Fault(graph.line, `there are two lists of ${names[0]}. Keep one.`)
  if (lists.length === 0 || Array.isArray(lists[0])) return lists[0] as Value[] | undefined
  throw new Fault(graph.line, `${names[0]} must be a list. ${SHAPE}`)
}

function endsOf(link: Value, graph: Item): (string | undefined)[] {
  if (Array.isArray(link)) return link.slice(0, 2).map((end) => (typeof end === 'string' ? end : undefined))
  if (!isItem(link)) throw new Fault(graph.line, `a link must be an object. ${SHAPE}`)
  const endOf = (...names: string[]): string | undefined => {
    const [end] = valuesOf(link, ...names)
    return isItem(end) ? textOf(end, 'id') : textOf(link, ...names)
  }
  return [endOf('source') ?? endOf('from'), endOf('target') ?? endOf('to')]
}
