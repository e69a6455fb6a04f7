import { closeSync, linkSync, lstatSync, openSync, readFileSync, symlinkSync, writeSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { setModifiedTime } from '../../src/backup/files/system.js'
import { writeXattr } from '../../src/backup/files/xattrs.js'
import { ByteReader, ByteWriter } from '../../src/backup/format/bytes.js'
import { decodePieces, encodePieces } from '../../src/backup/format/content.js'
import {
  decodeTable,
  encodeTable,
  openIndex,
  openPackEnd,
  sealBlock,
  unsealBlock,
} from '../../src/backup/format/pack.js'
import { sealBlob } from '../../src/backup/format/seal.js'
import { openSnapshot } from '../../src/backup/format/snapshot.js'
import {
  decodeAttributes,
  decodeEntries,
  encodeAttributes,
  writeEntry,
} from '../../src/backup/format/tree.js'
import { deriveKeys, newRecoveryKey } from '../../src/backup/keys.js'
import { chunker } from '../../src/backup/save/chunker.js'
import { KithError } from '../../src/base/errors.js'
import { namesBelow, noise, raw, writeFiles } from '../support/file-tree.js'
import { readBackup } from '../support/format-reader.js'
import { KEYS, openOwner } from '../support/repository.js'

test('a reader written from docs/format.md gets everything back, with or without indexes', async () => {
  const recoveryKey = newRecoveryKey()
  const files = { 'a/\xfe': 'older', large: noise(3e6), prose: 'again and '.repeat(1e4), 'empty/': '' }
  const owner = await openOwner(files, { keys: deriveKeys(recoveryKey).data })
  const at = (name: string) => `${owner.source}/${name}`
  await owner.backup()
  writeFiles(owner.source, { 'a/\xfe': 'newer' })
  symlinkSync('a', at('link'))
  linkSync(at('prose'), at('twin'))
  writeXattr(at('large'), 'user.k', 'v')
  setModifiedTime(at('large'), -5, 7)
  const comb = openSync(at('comb'), 'w')
  for (let tooth = 1; tooth < 40; tooth++) writeSync(comb, `${tooth}`, tooth * 8192)
  closeSync(comb)
  await owner.backup()

  const blobs = owner.holders[0].files().map((path) => readFileSync(path))
  for (const through of ['indexes', 'packs'] as const) {
    const { snapshot, entries } = readBackup(recoveryKey, blobs, through)
    expect(snapshot).toMatchObject({
      sequence: 2,
      machine: 'desk',
      sources: [{ path: owner.source, files: 6 }],
    })
    expect([...entries.keys()].filter((path) => path.startsWith(at('')))).toEqual(
      namesBelow(owner.source).map(at),
    )
    for (const path of namesBelow(owner.source).map(at)) {
      const stat = lstatSync(raw(path), { bigint: true })
      expect(entries.get(path)).toMatchObject({
        mode: Number(stat.mode) & 0o7777,
        uid: Number(stat.uid),
        mtimeNs: stat.mtimeNs,
      })
      if (stat.isFile()) expect(entries.get(path)?.content.equals(readFileSync(raw(path)))).toBe(true)
    }
    expect(entries.get(at('link'))).toMatchObject({ type: 2, fields: { 1: 'a' } })
    expect(entries.get(at('large'))?.fields[4]).toBe('\x06user.k\x01v')
    expect(entries.get(at('twin'))?.fields[3]).toMatch(entries.get(at('prose'))?.fields[3] as string)
  }
})

test('numbers survive the round trip', () => {
  const limit = 2 ** 52 - 1
  const property = fc.property(fc.maxSafeNat(), fc.integer({ min: -limit, max: limit }), (count, signed) => {
    const reader = new ByteReader(new ByteWriter(1).uint(count).int(signed).view())
    expect([reader.uint(), reader.int(), reader.done]).toEqual([count, signed, true])
  })
  fc.assert(property, { seed: 1, numRuns: 500 })
})

function folderOf(...names: string[]) {
  const writer = new ByteWriter()
  for (const name of names) writeEntry(writer, { name, attributes: Buffer.of(0), content: Buffer.of() })
  return writer.view()
}

test.each([[['..']], [['.']], [['']], [['a/b']], [['a\0']], [['a', 'a']], [['b', 'a']]])(
  'a folder with the names %j is refused',
  (names) => {
    expect(() => decodeEntries(folderOf(...names))).toThrow('forbidden or repeated')
  },
)

const id = 'ab'.repeat(32)
const table = encodeTable({
  role: 'tree',
  blocks: [{ offset: 6, length: 900, chunks: [{ id, length: 70_000 }] }],
})
const attributes = encodeAttributes({
  type: 'symlink',
  mode: 0o777,
  uid: 1,
  gid: 2,
  mtimeSeconds: -3,
  mtimeNanos: 4,
  target: 't',
  device: { major: 1, minor: 2 },
  link: { count: 2, key: 'k' },
  xattrs: [['a', 'b']],
})
const snapshot =
  '{"sequence":1,"startMs":2,"endMs":3,"machine":"m","sources":[],"files":0,"bytes":0,"problems":0,"root":"","settings":{}}'

const mutations = (valid: Uint8Array) =>
  fc
    .array(fc.tuple(fc.nat(valid.length), fc.nat(3), fc.uint8Array({ maxLength: 9 })), {
      minLength: 1,
      maxLength: 3,
    })
    .map((edits) =>
      edits.reduce(
        (bytes, [at, cut, put]) => Buffer.concat([bytes.subarray(0, at), put, bytes.subarray(at + cut)]),
        Buffer.from(valid),
      ),
    )

test.each<[string, Uint8Array, (bytes: Buffer) => unknown]>([
  ['table', table, decodeTable],
  [
    'content',
    encodePieces([
      { kind: 'hole', length: 2 ** 40 },
      { kind: 'list', length: 9, id },
    ]),
    decodePieces,
  ],
  ['folder', folderOf('a', 'bb', 'c'), decodeEntries],
  ['attributes', attributes, decodeAttributes],
  [
    'index',
    new ByteWriter().id(id).uint(1000).bytes(table).uint(0).view(),
    (bytes) => openIndex(KEYS, sealBlob(KEYS, 'index', bytes)),
  ],
  ['snapshot', Buffer.from(snapshot), (bytes) => openSnapshot(KEYS, id, sealBlob(KEYS, 'snapshot', bytes))],
  [
    'pack',
    Buffer.concat([sealBlob(KEYS, 'pack', Buffer.of(0)), Buffer.of(30, 0, 0, 0)]),
    (bytes) => openPackEnd(KEYS, bytes),
  ],
])('a mangled %s is decoded or refused, and never crashes the decoder', (_, valid, decode) => {
  decode(Buffer.from(valid))
  let refused = 0
  const property = fc.property(fc.oneof(mutations(valid), fc.uint8Array().map(Buffer.from)), (bytes) => {
    try {
      decode(bytes)
    } catch (error) {
      refused++
      if (!(error instanceof KithError)) throw error
    }
  })
  fc.assert(property, { seed: 2, numRuns: 600 })
  expect(refused).toBeGreaterThan(100)
})

test('no bit of a seal can change unnoticed, and one kind does not pass for another', () => {
  const sealed = Buffer.concat(sealBlock(KEYS, Buffer.from('plain')))
  expect(unsealBlock(KEYS, sealed).toString()).toBe('plain')
  for (let bit = 0; bit < 8 * sealed.length; bit++) {
    const flipped = sealed.map((byte, at) => (at === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))
    expect(() => unsealBlock(KEYS, flipped)).toThrow('damaged')
  }
  expect(() => openIndex(KEYS, Buffer.concat([Buffer.from('KITHI\x01'), sealed]))).toThrow('damaged')
})

test('chunks keep within their limits, and each key cuts elsewhere', () => {
  const data = noise(16e6)
  const lengths = (key: string, bytes: Buffer) => {
    const [cut, found] = [chunker(noise(32, key)), [] as number[]]
    for (let at = 0, length = cut(bytes); length > 0; length = cut(bytes.subarray(at))) {
      found.push(length)
      at += length
    }
    return found
  }
  const mine = lengths('mine', data)
  expect(Math.min(...mine)).toBeGreaterThan(2 ** 18)
  expect(Math.max(...mine)).toBeLessThan(2 ** 21)
  expect(lengths('theirs', data).filter((length) => mine.includes(length))).toEqual([])
  expect(lengths('mine', Buffer.alloc(5e6))).toEqual([2 ** 21, 2 ** 21])
})
