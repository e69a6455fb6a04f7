import { counted } from '../../base/text.js'
import type { NetworkBuilder } from './builder.js'
import { Fault, quoted } from './item.js'
import { type Row, wordRows } from './rows.js'

/**
 * A Repetita topology: a table under NODES and one under EDGES, whose `src` and `dest` are positions in the first,
 * from 0. Nodes go by their labels, or by position where labels repeat. Each link is listed in both directions.
 */
export function readRepetita(text: string, builder: NetworkBuilder): void {
  const rows = wordRows(text)
  const edgesAt = rows.findIndex(({ cells }) => cells.length <= 2 && /^EDGES$/i.test(cells[0]))
  if (edgesAt < 0)
    throw new Fault(rows.at(-1)?.line, 'expected a line EDGES, but the file ends. Was it cut short?')
  const nodes = tableIn(rows.slice(0, edgesAt), 'node')
  const labels = nodes.body.map(({ cells }) => cells[0].normalize())
  const byLabel = new Set(labels).size === labels.length
  if (!byLabel) builder.note('Labels repeat, so the nodes are named by their positions, from 0.')
  const ids = nodes.body.map(({ line, cells }, position) =>
    builder.addNode(byLabel ? labels[position] : String(position), {
      line,
      fields: nodes.columns.map((name, column) => [name, cells[column]]),
    }),
  )
  const edges = tableIn(rows.slice(edgesAt), 'edge')
  const endColumns = ['src', 'dest'].map((name) => edges.columns.indexOf(name))
  if (endColumns.includes(-1))
    throw new Fault(rows[edgesAt + 1].line, 'the edges need the columns src and dest.')
  const seen = new Set<number>()
  for (const { line, cells } of edges.body) {
    const [source, target] = endColumns.map((column) => {
      if (/^\d+$/.test(cells[column]) && Number(cells[column]) < ids.length) return Number(cells[column])
      throw new Fault(
        line,
        `there is no node ${quoted(cells[column])}. They are numbered from 0 to ${ids.length - 1}.`,
      )
    })
    if (seen.delete(target * ids.length + source)) continue
    seen.add(source * ids.length + target)
    builder.addLink(ids[source], ids[target], line)
  }
}

/** The title may give the number of rows, and the line after it names the columns. */
function tableIn([title, header, ...body]: Row[], what: string): { columns: string[]; body: Row[] } {
  const columns = header?.cells.map((cell) => cell.toLowerCase())
  if (columns?.[0] !== 'label') {
    throw new Fault(
      (header ?? title)?.line,
      `expected the names of the ${what}s' columns, beginning with "label".`,
    )
  }
  const stated = title.cells[1]
  if (stated !== undefined && Number(stated) !== body.length) {
    const found = `${quoted(title.cells.join(' '))} is followed by ${counted(body.length, what)}`
    throw new Fault(
      title.line,
      `${found}. ${body.length < Number(stated) ? 'Was it cut short?' : 'Mend the number.'}`,
    )
  }
  const odd = body.find(({ cells }) => cells.length !== columns.length)
  if (odd) {
    const why = `${counted(odd.cells.length, 'column')}, but the header has ${columns.length}`
    throw new Fault(odd.line, `${why}. Put double quotes around a label that holds a space.`)
  }
  return { columns, body }
}
