import { gunzipSync } from 'node:zlib'
import { codeOf } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { MAX_FILE_BYTES } from '../limits.js'
import { NetworkBuilder, type Reading } from './builder.js'
import { readEdgeList } from './edge-list.js'
import { decodeNetwork } from './encoding.js'
import { readGml } from './gml.js'
import { readGraphMl } from './graphml.js'
import { Fault, fromObject, located } from './item.js'
import { parseJson } from './json.js'
import { readMatrixMarket } from './matrix-market.js'
import { readNodeLink } from './node-link.js'
import { readRepetita } from './repetita.js'

const FORMATS = 'Save it as node-link JSON, CSV, an edge list, GML, GraphML, Matrix Market or Repetita.'

/** Formats that would otherwise pass for an edge list, and give a wrong network. */
const FOREIGN: readonly [name: string, mark: RegExp][] = [
  ['a Graphviz file', /^[ \t]*(?:strict +)?(?:di)?graph\b[^\n[]{0,200}(?:\n[ \t]*)?\{[ \t]*(?:$|[^'}])/im],
  ['a Pajek file', /^\*vertices\b/im],
  ['a Repetita file of demands, not of a topology', /^DEMANDS(?: +\d+)?\s*\nlabel\b/m],
  ['YAML', /^(?:nodes|links|edges):/m],
  ['no text', /\0/],
]

/** Reads a network in any of the formats. The content decides which, unless the name ends in one. */
export function readNetwork(bytes: Uint8Array, fileName: string, encoding?: string): Reading {
  return build(fileName, (builder) => {
    const { text, note } = decodeNetwork(unpacked(bytes), fileName, encoding)
    if (note) builder.note(note)
    const ending = /\.(\w+)(?:\.gz)?$/.exec(fileName.toLowerCase())?.[1]
    const head = text.slice(0, 100_000)
    if (text.trim() === '') throw new Fault(undefined, 'the file is empty.')
    if (/^\s*<(?:[?!]|(?:\w+:)?graphml)/.test(head) || ending === 'graphml' || ending === 'xml') {
      readGraphMl(text, builder)
    } else if (/^\s*(?:\{|\[\s*[[{"])/.test(head) || ending === 'json') {
      readNodeLink(parseJson(text), builder)
    } else if (/^[ \t]*graph\s*\[/im.test(head) || ending === 'gml') {
      readGml(text, builder)
    } else if (/^\s*%+\s*MatrixMarket/i.test(head) || ending === 'mtx') {
      readMatrixMarket(text, builder)
    } else if (/^[ \t]*NODES(?:[ \t]+\d+)?\s*\n[ \t]*label\b/im.test(head)) {
      readRepetita(text, builder)
    } else {
      const foreign = FOREIGN.find(([, mark]) => mark.test(head))
      if (foreign) throw new Fault(undefined, `this is ${foreign[0]}. ${FORMATS}`)
      readEdgeList(text, builder)
    }
  })
}

/** Checks a node-link network that a program passed in. */
export function readNetworkObject(network: unknown): Reading {
  return build('network', (builder) => readNodeLink(fromObject(network), builder))
}

function build(source: string, read: (builder: NetworkBuilder) => void): Reading {
  return located(source, () => {
    const builder = new NetworkBuilder(printable(source))
    read(builder)
    return builder.finish()
  })
}

function unpacked(bytes: Uint8Array): Uint8Array {
  const mark = Buffer.from(bytes.subarray(0, 4)).toString('hex')
  if (mark === '504b0304' || mark === 'd0cf11e0') {
    throw new Fault(undefined, `this is a workbook or an archive. ${FORMATS}`)
  }
  if (!mark.startsWith('1f8b')) return bytes
  try {
    return gunzipSync(bytes, { maxOutputLength: MAX_FILE_BYTES })
  } catch (error) {
    const tooLarge = codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
    const why = tooLarge ? `unpacks to more than ${formatSize(MAX_FILE_BYTES)}` : 'is damaged or cut short'
    throw new Fault(undefined, `this gzip file ${why}.`)
  }
}
