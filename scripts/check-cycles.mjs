// Refuses an import cycle between folders. Usage: node scripts/check-cycles.mjs [ROOT]
// Inside each folder, every file is one entry, and so is every subfolder with all below it.
// No cycle among a folder's entries may include a subfolder. Type-only and dynamic imports count.
import { readdirSync, readFileSync } from 'node:fs'
import { join, posix, sep } from 'node:path'

const COMMENT_LINE = /^\s*(\/\/|\/\*(?!.*\*\/\s*\S)|\* ).*$/gm
const RELATIVE_IMPORT = /\b(?:from|import)\s*\(?\s*['"`](\.\.?\/[^'"`]+)/g

/** Both paths of each import start at the root. */
function importsUnder(root) {
  const files = readdirSync(root, { recursive: true }).filter((file) => file.endsWith('.ts'))
  return files.sort().flatMap((file) => {
    const from = file.replaceAll(sep, '/')
    const code = readFileSync(join(root, file), 'utf8').replace(COMMENT_LINE, '')
    return [...code.matchAll(RELATIVE_IMPORT)].map(([, path]) => ({
      from,
      to: posix.join(posix.dirname(from), path).replace(/\.js$/, '.ts'),
    }))
  })
}

/** The two entries that an import joins, in the deepest folder that has both files. A subfolder ends in a slash. */
function entriesOf({ from, to }) {
  const paths = [from, to].map((path) => path.split(/(?<=\/)/))
  const depth = paths[0].findIndex((name, at) => name !== paths[1][at])
  return paths.map((names) => names.slice(0, depth + 1).join(''))
}

/** For each entry, the entries that it imports, each with the imports that do so. */
function graphOf(imports) {
  const graph = new Map()
  for (const one of imports) {
    const [from, to] = entriesOf(one)
    const edges = graph.get(from) ?? new Map()
    graph.set(from, edges.set(to, [...(edges.get(to) ?? []), one]))
  }
  return graph
}

/** The shortest way from an entry back to itself, if there is one. */
function cycleThrough(graph, start) {
  const ways = new Map([[start, [start]]])
  for (const [entry, way] of ways) {
    for (const next of graph.get(entry)?.keys() ?? []) {
      if (next === start) return [...way, start]
      if (!ways.has(next)) ways.set(next, [...way, next])
    }
  }
  return undefined
}

const root = process.argv[2] ?? 'src'
const shown = (path) => posix.join(root, path)
const graph = graphOf(importsUnder(root))
const reported = new Set()
for (const entry of graph.keys()) {
  const cycle = entry.endsWith('/') && !reported.has(entry) && cycleThrough(graph, entry)
  if (!cycle) continue
  console.error(`Import cycle: ${cycle.map(shown).join(' → ')}`)
  for (const [at, next] of cycle.slice(1).entries()) {
    reported.add(next)
    for (const { from, to } of graph.get(cycle[at]).get(next))
      console.error(`  ${shown(from)} imports ${shown(to)}`)
  }
  process.exitCode = 1
}
