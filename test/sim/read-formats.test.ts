import { describe, expect, test } from 'vitest'
import { readNetwork } from '../../src/sim/read/read.js'

/** Each character stands for one byte. */
const read = (bytes: string, encoding?: string) => readNetwork(Buffer.from(bytes, 'latin1'), 'net', encoding)

function linksOf(bytes: string, encoding?: string) {
  const { nodes, neighbours } = read(bytes, encoding).network
  return neighbours.flatMap((list, a) =>
    list.filter((b) => a < b).map((b) => `${nodes[a].id}-${nodes[b].id}`),
  )
}

describe('Matrix Market', () => {
  const matrix = (kind: string, body: string) => `%%MatrixMarket matrix ${kind}\r\n% a comment\r\n${body}\r\n`

  test.each([
    ['coordinate pattern symmetric', '4 4 2\n2 1\n3 2'],
    ['coordinate real general', ' 4  4  4\n1 1 5\n1 2 -1.5D+00\n\n3\t2\t2e-3\n1 4 0.0'],
    ['COORDINATE complex hermitian', '4 4 3\n2 1 0 1\n3 2 1 0\n4 1 0 0'],
    ['array integer general', `4 4\n${[...'0100001000000000'].join('\n')}`],
    ['array real symmetric', `4 4\n${[...'7100710707'].join('\n')}`],
    ['array real skew-symmetric', `4 4\n${[...'100100'].join('\n')}`],
  ])('%s gives the path 1, 2, 3 and a lone node', (kind, body) => {
    const { network, notes } = read(matrix(kind, body))
    expect(network.nodes.map(({ id }) => id)).toEqual(['1', '2', '3', '4'])
    expect(network.neighbours).toEqual([[1], [0, 2], [1], []])
    expect(notes).toEqual([])
  })

  test.each([
    ['3 4 1\n1 2', /line 3: the matrix is 3 by 4/],
    ['3 3\n1 2', /line 3: expected the numbers of rows, columns and entries/],
    ['3 3 2\n1 2', /line 3: 2 entries announced, but 1 found. Was it cut short/],
    ['3 3 1\n0 2', /line 4: "0 2" is no entry.* from 1 to 3/],
    ['3 3 1\n1 2 x', /line 4: "1 2 x" is no entry/],
    ['9999999999 9999999999 0', /at most 1,000,000 nodes/],
  ])('%j is refused', (body, message) =>
    expect(() => read(matrix('coordinate real general', body))).toThrow(message),
  )
})

describe('Repetita', () => {
  const topology = `NODES 3
label x y
Oslo 10.7 59.9
Bern 7.4 46.9
Riga 24.1 56.9

EDGES 4
label src dest weight bw delay
edge_0 0 1 10 1000 5
edge_1 1 0 10 1000 5
edge_2 1 2 10 1000 5
edge_3 2 1 10 1000 5
`

  test('the two directions of an edge are one link, between labels', () => {
    expect(linksOf(topology)).toEqual(['Bern-Oslo', 'Bern-Riga'])
    expect(linksOf(topology.replace(/S \d/g, 'S'))).toEqual(['Bern-Oslo', 'Bern-Riga'])
    expect(read(topology).notes).toEqual([])
  })

  test('nodes whose labels repeat go by position', () => {
    expect(linksOf(topology.replace('Riga', 'Oslo'))).toEqual(['0-1', '1-2'])
  })

  test('further columns are attributes', () => {
    const text = 'NODES 1\nlabel x y size site uptime\nnas 0 0 7 "my home" 0.5\nEDGES 0\nlabel src dest'
    expect(read(text).network.nodes).toMatchObject([{ id: 'nas', size: 7, site: 'my home', uptime: 0.5 }])
  })

  test.each([
    [topology.slice(0, topology.indexOf('EDGES')), /line 5: expected a line EDGES/],
    [topology.slice(0, topology.indexOf('edge_3')), /line 7: "EDGES 4" is followed by 3 edges. Was it cut/],
    [topology.replace('2 1 10', '3 1 10'), /line 12: there is no node "3"/],
    [topology.replace('Bern', 'New York'), /line 4: 4 columns, but the header has 3/],
    [topology.replace('src', 'from'), /line 8: .*src and dest/],
    ['DEMANDS 1\nlabel src dest bw\nd 0 1 5', /file of demands/],
  ])('bad file %# is refused with its cause', (text, message) => expect(() => read(text)).toThrow(message))
})

describe('a table with accents', () => {
  const western = 'Source;Target\r\nB\xfcro;"C\x9cur; 2"\r\nB\xfcro;\x8aibenik\r\n'

  test('in the code page of Excel is read with a note that shows the guess', () => {
    expect(linksOf(western)).toEqual(['Büro-Cœur; 2', 'Büro-Šibenik'])
    expect(read(western).notes).toEqual([
      expect.stringMatching(/Windows-1252: line 2 has "Büro".*--encoding/),
    ])
  })

  test.each([
    ['windows-1250', '\xa3\xf3d\x9f;nas', 'nas-Łódź'],
    ['macintosh', 'B\x9fro,nas\r', 'Büro-nas'],
    ['shift_jis', '\x83\x7c,nas', 'nas-ポ'],
    ['windows-1250', '\xef\xbb\xbfB\xc3\xbcro;nas', 'Büro-nas'],
  ])('in %s is read when that is named, unless a byte-order mark knows better', (encoding, bytes, link) => {
    expect(linksOf(bytes, encoding)).toEqual([link])
    expect(read(bytes, encoding).notes).toEqual([])
  })

  test.each([
    ['B\xc3\xbcro,nas\nB\xfcro,pi', undefined, /line 2: this is not UTF-8 text, though some of the file is/],
    ['\xef\xbb\xbfa,b\nB\xfcro,pi', undefined, /line 2: this is not UTF-8/],
    [western, 'utf-8', /line 2: this is not utf-8/],
    [western, 'klingon', /no encoding "klingon"/],
  ])('bad file %# is refused with its cause', (bytes, encoding, message) =>
    expect(() => read(bytes, encoding)).toThrow(message),
  )
})
