import { execFileSync } from 'node:child_process'
import {
  chmodSync,
  closeSync,
  ftruncateSync,
  lchownSync,
  linkSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  readSync,
  statSync,
  symlinkSync,
  writeFileSync,
  writeSync,
} from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, onTestFinished, test } from 'vitest'
import { makeSpecial, setModifiedTime } from '../../src/backup/files/system.js'
import { readXattrs, writeXattr } from '../../src/backup/files/xattrs.js'
import type { Attributes } from '../../src/backup/format/tree.js'
import { fingerprint, IS_ROOT, noise, raw, writeFiles } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

const byteString = (maxLength: number, least = 1) =>
  fc
    .array(fc.integer({ min: least, max: 255 }), { minLength: least, maxLength, size: 'max' })
    .map((bytes) => String.fromCharCode(...bytes))
const name = fc
  .oneof(
    byteString(6),
    byteString(255),
    fc.constantFrom(
      '...',
      ' ',
      '-rf',
      'a\nb',
      'A',
      'a',
      '\\xfe',
      '\xfe',
      'e\xcc\x81',
      '\xc3\xa9',
      '*',
      '__proto__',
    ),
  )
  .map((text) => text.replaceAll('/', '_'))
  .filter((text) => text !== '.' && text !== '..')
const node = fc.record({
  name,
  kind: fc.constantFrom('file', 'file', 'file', 'folder', 'folder', 'symlink', 'hard link', 'fifo'),
  pick: fc.nat(),
  size: fc.oneof({ weight: 30, arbitrary: fc.nat(5000) }, { weight: 1, arbitrary: fc.nat(1.5e6) }),
  target: byteString(300),
  mode: fc.nat(0o7777),
  owner: fc.nat(2 ** 31 - 1),
  seconds: fc.integer({ min: -(2 ** 31), max: 2 ** 31 - 1 }),
  nanos: fc.nat(999_999_999),
  xattrs: fc.array(fc.tuple(byteString(20), byteString(200, 0)), { maxLength: 2 }),
})

function plant(root: string, nodes: (typeof node extends fc.Arbitrary<infer T> ? T : never)[]) {
  const [folders, others]: string[][] = [[root], []]
  const planted = nodes.flatMap((spec) => {
    const path = `${folders[spec.pick % folders.length]}/${spec.name}`
    if (path.length > 3000 || lstatSync(raw(path), { throwIfNoEntry: false })) return []
    if (spec.kind === 'folder') mkdirSync(raw(path))
    else if (spec.kind === 'symlink') symlinkSync(raw(spec.target), raw(path))
    else if (spec.kind === 'fifo') makeSpecial(path, { type: 'fifo' } as Attributes)
    else if (spec.kind === 'hard link' && others.length > 0)
      linkSync(raw(others[spec.pick % others.length]), raw(path))
    else writeFileSync(raw(path), noise(spec.size, String(spec.pick % 8)))
    ;(spec.kind === 'folder' ? folders : others).push(path)
    return spec.kind === 'hard link' ? [] : { ...spec, path }
  })
  for (const { path, kind, mode, owner, seconds, nanos, xattrs } of planted) {
    if (kind === 'file' || kind === 'folder')
      for (const [key, value] of xattrs) writeXattr(path, `user.${key}`, value)
    if (IS_ROOT) lchownSync(raw(path), owner, owner >> 1)
    if (kind !== 'symlink') chmodSync(raw(path), IS_ROOT ? mode : mode | 0o700)
    setModifiedTime(path, seconds, nanos)
  }
}

test('random trees with awkward names and metadata come back identical', async () => {
  const owner = await openOwner()
  // Each run starts threads, so it takes many trees at once.
  const forest = fc.array(fc.array(node, { maxLength: 30, size: 'max' }), { minLength: 15, maxLength: 15 })
  let runs = 0
  const property = fc.asyncProperty(forest, async (trees) => {
    const path = join(owner.source, String(runs++))
    for (const [at, nodes] of trees.entries()) {
      mkdirSync(`${path}/${at}`, { recursive: true })
      plant(`${path}/${at}`, nodes)
    }
    expect((await owner.backup({ paths: [path] })).problems).toEqual([])
    const { target, problems } = await owner.restore()
    expect(problems).toEqual([])
    expect(fingerprint(target + path)).toEqual(fingerprint(path))
  })
  await fc.assert(property, { seed: 5, numRuns: 4, endOnFailure: true })
})

test('names as bytes, links, attributes, far times and special files come back', async () => {
  const owner = await openOwner({
    '\xfe': 'fe',
    '\xff': 'ff',
    ['n'.repeat(255)]: 'long',
    'shared/': '',
    'a/one': 'x',
    old: '',
    far: '',
  })
  const at = (name: string) => join(owner.source, name)
  symlinkSync(raw('to \xfe'), at('link'))
  linkSync(at('a/one'), at('two'))
  linkSync(at('a/one'), join(owner.folder, 'a third name, not backed up'))
  writeXattr(at('two'), 'user.colour', 'blue\0\xff')
  chmodSync(at('shared'), 0o2775)
  execFileSync('touch', ['-d', '1950-02-03 04:05:06.123456789 UTC', at('old')])
  execFileSync('touch', ['-d', '2400-01-01 00:00:00.000000001 UTC', at('far')])
  execFileSync('mkfifo', [at('pipe')])
  const server = createServer().listen(at('socket'))
  onTestFinished(() => void server.close())
  // The capability to bind low ports, which a change of owner would clear.
  const capability = `\x01\0\0\x02\0\x04${'\0'.repeat(14)}`
  if (IS_ROOT) {
    execFileSync('mknod', [at('device'), 'b', '259', '70000'])
    lchownSync(at('old'), 1234, 5678)
    writeXattr(at('old'), 'security.capability', capability)
  }
  expect((await owner.backup()).problems).toEqual([])
  const { copy, problems } = await owner.restore()
  expect(problems).toEqual([])
  expect(fingerprint(copy)).toEqual(fingerprint(owner.source))
  expect(readFileSync(raw(`${copy}/\xff`), 'utf8')).toBe('ff')
  expect(statSync(`${copy}/two`)).toMatchObject({ ino: statSync(`${copy}/a/one`).ino, nlink: 2 })
  expect(readXattrs(`${copy}/two`)).toContainEqual(['user.colour', 'blue\0\xff'])
  expect(statSync(`${copy}/old`, { bigint: true }).mtimeNs).toBe(-628_286_093_876_543_211n)
  if (IS_ROOT) expect(readXattrs(`${copy}/old`)).toContainEqual(['security.capability', capability])
})

test('holes stay holes, however large or many, and written zeros stay written', async () => {
  const owner = await openOwner({ zeros: Buffer.alloc(3e6) })
  const sparse = (name: string, size: number, positions: number[]) => {
    const fd = openSync(join(owner.source, name), 'w')
    for (const position of positions) writeSync(fd, `${position}`, position)
    ftruncateSync(fd, size)
    closeSync(fd)
  }
  sparse(
    'comb',
    21e6,
    Array.from({ length: 2500 }, (_, i) => i * 8192),
  )
  sparse('void', 5e6, [])
  sparse('huge', 2 ** 36, [2 ** 35 + 1])
  expect((await owner.backup()).addedBytes).toBeLessThan(1e6)
  const { copy, problems } = await owner.restore()
  expect(problems).toEqual([])
  for (const name of ['comb', 'void', 'zeros'])
    expect(readFileSync(join(copy, name)).equals(readFileSync(join(owner.source, name)))).toBe(true)
  expect(statSync(`${copy}/zeros`).blocks * 512).toBeGreaterThanOrEqual(3e6)
  expect(statSync(`${copy}/comb`).blocks * 512).toBeLessThan(11e6)
  expect(statSync(`${copy}/huge`).size).toBe(2 ** 36)
  expect(statSync(`${copy}/huge`).blocks).toBeLessThan(100)
  const [fd, middle] = [openSync(`${copy}/huge`, 'r'), Buffer.alloc(13)]
  readSync(fd, middle, 0, 13, 2 ** 35)
  closeSync(fd)
  expect(middle.toString()).toBe(`\0${2 ** 35 + 1}\0`)
  expect((await owner.backup()).addedBytes).toBeLessThan(1000)
})

test('what lies deeper than a path can reach is named, and the rest is saved', async () => {
  const owner = await openOwner({ near: 'kept' })
  const step = 'd'.repeat(200)
  const half = Array(12).fill(step).join('/')
  writeFiles(owner.folder, { [`lower/${half}/deep`]: 'x', [`source/${half}/middle`]: 'kept' })
  execFileSync('mv', [join(owner.folder, 'lower'), '.'], { cwd: join(owner.source, half) })
  onTestFinished(() => void execFileSync('rm', ['-rf', join(owner.source, step)]))
  const { problems, files } = await owner.backup()
  expect(files).toBe(2)
  expect(problems).toEqual([
    { path: expect.stringContaining(`${half}/lower/${step}`), reason: 'name too long' },
  ])
  const { copy } = await owner.restore()
  expect(readdirSync(join(copy, half)).sort()).toEqual(['lower', 'middle'])
})
