import { gzipSync } from 'node:zlib'
import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { readNetwork } from '../../src/sim/read/read.js'

const read = (content: string | Uint8Array, name = 'net') =>
  readNetwork(typeof content === 'string' ? Buffer.from(content) : content, name)

function linksOf(content: string | Uint8Array, name?: string) {
  const { nodes, neighbours } = read(content, name).network
  return neighbours.flatMap((list, a) =>
    list.filter((b) => a < b).map((b) => `${nodes[a].id}-${nodes[b].id}`),
  )
}

const JSON_SAMPLE = `{
  "nodes": [
    {"id": 1, "size": 120, "capacity": 500, "site": "Büro", "uptime": 0.25},
    {"id": "2", "size": 0, "capacity": 4000},
    {"id": 10, "size": 7, "capacity": 0, "split": true, "site": "", "uptime": 0}
  ],
  "links": [{"source": "1", "target": 2}, {"source": 10, "target": 2}]
}`
const GML_SAMPLE = `Creator "someone [with brackets]"
graph [
  # a comment
  node [ id 1 label "Zürich" size 120 capacity 500 site "Bu\u0308ro" uptime 2.5E-1 graphics [ x 1.5e2 size 9 ] ]
  node [ id 2 label "Zürich" size 0 capacity 4000 ]
  node [ id 10 size 7.0 capacity 0 split 1 uptime 0 ]
  edge [ source 1 target 2 ]
  edge [ source 10 target "2" ]
]`
const GRAPHML_SAMPLE = `<?xml version="1.0"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d0" for="node" attr.name="size"><default>0</default></key>
  <key id="d1" for="node" attr.name="capacity"/><key id="d2" for="edge" attr.name="capacity"/>
  <graph edgedefault="undirected">
    <node id="1"><data key="d0">120</data><data key="d1">500</data><data key="site">Büro</data><data key="uptime">0,25</data></node>
    <node id="2"><data key="d1">4000</data></node>
    <node id="10"><data key="d0">7</data><data key="d1">0</data><data key="split">true</data><data key="uptime">0.0</data></node>
    <edge source="1" target="2"><data key="d2">9</data></edge><edge source="10" target="2"/>
  </graph>
</graphml>`
const NETJSON_SAMPLE = `{"type": "NetworkCollection", "collection": [{"type": "NetworkGraph", "nodes": [
  {"id": "10", "properties": {"size": 7, "capacity": 0, "split": true, "site": null, "uptime": 0}},
  {"id": "2", "properties": {"size": 0, "capacity": "4 kB"}},
  {"id": "1", "properties": {"size": "120", "capacity": 500, "site": " Büro ", "uptime": "25 %"}}],
  "links": [{"source": "2", "target": "10", "cost": 1.0}, {"source": "1", "target": "2", "cost": NaN}]}]}`
const CSV_SAMPLE = 'source,target,cost\n1,2,0.5\n"10",2,3\n'
const SAMPLES = { JSON_SAMPLE, NETJSON_SAMPLE, GML_SAMPLE, GRAPHML_SAMPLE }

const SAVED_AS = {
  'as it is': (text) => text,
  'with CRLF and a byte-order mark': (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`,
  'as UTF-16': (text) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
  'between blank lines': (text) => `\n\n${text}\n\n`,
  gzipped: (text) => gzipSync(text),
}

describe.each(Object.entries(SAVED_AS))('saved %s', (_, save) => {
  test.each(Object.entries(SAMPLES))('%s gives the one network', (_, sample) => {
    expect(read(save(sample))).toEqual({
      network: {
        nodes: [
          { id: '1', size: 120, capacity: 500, split: false, site: 'Büro', uptime: 0.25 },
          { id: '2', size: 0, capacity: 4000, split: false },
          { id: '10', size: 7, capacity: 0, split: true, uptime: 0 },
        ],
        neighbours: [[1], [0, 2], [1]],
      },
      notes: [],
    })
  })

  test('a table gives its links', () => expect(linksOf(save(CSV_SAMPLE))).toEqual(['1-2', '2-10']))
})

test.each([
  '1 2\n2 10',
  '# FromNodeId\tToNodeId\n% more\n1\t2\n\n10\t2\n',
  '1\t2\n2 10\n',
  "1 2 {}\n2 10 {'weight': 2, 'a': 'b'}",
  '1 2 0.5 1700000000\n2 10 1,5 1700000001',
  'sep=;\nMy network;;\n;;\nKosten;Target;Source\n1,5;2;1\n2,5;10;2\n;;\n',
  'von nach\n1 2\n2 10',
  ',from,to\n0,1.0,2.0\n1,1.0E+01,2.0',
  '1 | 2\n 2 | 10 ',
  '{"links": [[1, 2], [2.0, 10]],} // typed by hand',
  '{"Nodes": [1, 2, 10], "edges": [{"from": 1, "to": 2}, {"source": {"id": 2}, "target": {"id": 10}}]}',
  'node_a,node_b\n1,2\n10,2',
])('%j is the path 1, 2, 10', (text) => expect(linksOf(text)).toEqual(['1-2', '2-10']))

test('names stay as they are', () => {
  expect(linksOf('__proto__,<b>x</b>\n"New York, NY",constructor')).toEqual([
    '<b>x</b>-__proto__',
    'New York, NY-constructor',
  ])
  expect(linksOf('node1 node2\nnode2 node3')).toEqual(['node1-node2', 'node2-node3'])
  expect(linksOf('nas 1\n1 2\n2 3')).toEqual(['1-2', '1-nas', '2-3'])
  expect(linksOf('{"links": [[9007199254740993, 9007199254740992]]}')).toEqual([
    '9007199254740992-9007199254740993',
  ])
  expect(linksOf('{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 0, "target": 1}]}')).toEqual(
    ['a-b'],
  )
  const xml =
    '<?xml version="1.0" encoding="ISO-8859-1"?><graphml><graph><edge source="ü" target="R&amp;D&#33;"/></graph></graphml>'
  expect(linksOf(Buffer.from(xml, 'latin1'))).toEqual(['R&D!-ü'])
})

test.each([
  ['1 2\n2 1\n1 2', '2 repeated links'],
  ['1 2\n2 2', '1 link from a node to itself'],
  ['1 2 7', 'Only the two ends'],
  ['nas pi\nNAS desk', '"NAS" and "nas" look alike'],
  ['{"nodes": ["a"], "links": [["a", "b"]]}', '1 node that only links name'],
  ['{"nodes": [{"id": "a", "size": 5}, {"id": "b", "size": null}], "links": []}', 'No size on 1 node'],
  ['{"nodes": [{"id": "a", "capacity": 5}, {"id": "b"}], "links": []}', 'No capacity on 1 node'],
])('%j is read with a note', (text, note) =>
  expect(read(text).notes).toEqual([expect.stringContaining(note)]),
)

test.each([
  ['', /^net: the file is empty/],
  [JSON_SAMPLE.replace('120', '-1'), /line 3: node "1" has size "-1"/],
  [JSON_SAMPLE.replace('0.25', '95'), /line 3: node "1" has uptime "95".* from 0 to 1/],
  [JSON_SAMPLE.replace('0.25', '-0.1'), /line 3: node "1" has uptime "-0.1"/],
  [JSON_SAMPLE.replace('0.25', 'NaN'), /line 3: node "1" has uptime "NaN"/],
  [JSON_SAMPLE.replace('"Büro"', '["a", "b"]'), /line 3: site must be one number or text/],
  [JSON_SAMPLE.replace('Büro', 'x'.repeat(1001)), /line 3: .*site of more than 1,000 characters/],
  [JSON_SAMPLE.replace('120', '1.5'), /line 3: .*smaller unit/],
  [JSON_SAMPLE.replace('120', '"1,200"'), /line 3: .*no separators/],
  [JSON_SAMPLE.replace('120', '120, "size": 12'), /line 3: size is given twice/],
  [JSON_SAMPLE.replace('"2", "size"', '"1", "size"'), /line 4: node "1" is declared twice/],
  [JSON_SAMPLE.replace('4000},', '4000}'), /line 5: expected a comma or \]/],
  [JSON_SAMPLE.replace('"source": 10', '"source": 11'), /line 7: a link names "11"/],
  [JSON_SAMPLE.replace('"links"', '"lnks"'), /no list of links/],
  [JSON_SAMPLE.slice(0, -2), /line 7: .*cut short/],
  ['{"a":'.repeat(100_000), /nest more than 64/],
  [GML_SAMPLE.replace('target 2', ''), /line 7: a link has no target/],
  [GML_SAMPLE.slice(0, -1), /line 9: .*cut short/],
  [GRAPHML_SAMPLE.replace('>7<', '>seven<'), /line 8: node "10" has size "seven"/],
  [GRAPHML_SAMPLE.replace('4000</data>', '4000'), /line 7: this is not well-formed XML/],
  ['<?xml version="1.0"?><gexf/>', /not GraphML/],
  ['a b\nc\n', /line 2: "c" is no link/],
  ['New York Boston\nBoston Albany', /line 1: this line has more columns/],
  ['0,1,0,1,1\n1,0,0,0,1', /line 1: .* is no link/],
  ['1,2\n#N/A,3', /line 2: "#N\/A" stands for a missing value/],
  ['source,target\na,b\n"c,d\ne,f', /line 3: a quotation mark/],
  ['source,target\nSmith, J,b', /line 2: 3 columns/],
  ['graph G {\n a -- b\n}', /Graphviz/],
  ['%%MatrixMarket matrix\n3 3 1\n1 2', /line 1: a Matrix Market file must begin/],
  ['PK\x03\x04', /workbook/],
  [gzipSync(CSV_SAMPLE).subarray(0, 20), /damaged/],
  ['a b\n\x1b[2J\n', /"\\x1b\[2J" is no link/],
])('bad file %# is refused with its cause', (content, message) =>
  expect(() => read(content)).toThrow(message),
)

test('a damaged file gives a sound network or a clear refusal', () => {
  const scraps = fc.constantFrom(
    ...'"[]{}<>,;\n \\#&-0',
    '',
    '__proto__',
    'null',
    '<node/>',
    '<data/>',
    '<!DOCTYPE a [',
    '1e999',
  )
  const edits = fc.array(fc.tuple(fc.nat(700), fc.nat(12), scraps), { minLength: 1, maxLength: 4 })
  const outcomes = { read: 0, refused: 0 }
  fc.assert(
    fc.property(
      fc.constantFrom(
        ...Object.values(SAMPLES),
        CSV_SAMPLE,
        '1 2\n2 3 4\n',
        '%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 1\n2 3 1\n',
        'NODES 2\nlabel x y\na 0 0\nb 0 0\nEDGES 1\nlabel src dest\ne 0 1\n',
      ),
      edits,
      (sample, changes) => {
        const text = changes.reduce(
          (now, [at, cut, scrap]) =>
            now.slice(0, at % sample.length) + scrap + now.slice((at % sample.length) + cut),
          sample,
        )
        let network: ReturnType<typeof read>['network']
        try {
          network = read(text).network
        } catch (error) {
          if (!(error instanceof KithError)) throw error
          outcomes.refused++
          return
        }
        outcomes.read++
        const { nodes, neighbours } = network
        expect(
          nodes.every(({ size, capacity }) => Number.isSafeInteger(size) && size >= 0 && capacity >= 0),
        ).toBe(true)
        expect(neighbours.every((list, a) => list.every((b) => a !== b && neighbours[b].includes(a)))).toBe(
          true,
        )
      },
    ),
    { seed: 1, numRuns: 1000 },
  )
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(80)
})
