import { execFileSync, spawnSync } from 'node:child_process'
import {
  chmodSync,
  cpSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, beforeAll, expect, test } from 'vitest'
import { writeXattr } from '../../src/backup/files/xattrs.js'
import { fingerprint, IS_ROOT, namesBelow, noise, writeFiles } from '../support/file-tree.js'

const NOBODY = 65534
const root = join(import.meta.dirname, '../..')
const base = realpathSync(mkdtempSync(join(tmpdir(), 'kith-test-')))

/** The checkout may lie where another user cannot read, so what worker threads load is copied. */
function install(name: string, workerPackages: string[]) {
  const into = (path: string) => join(base, name, path)
  for (const path of ['package.json', 'dist/backup', 'dist/base', 'dist/storage']) {
    cpSync(join(root, path), into(path), { recursive: true, filter: (file) => !file.endsWith('.d.ts') })
  }
  cpSync(join(root, 'test/support/owner-process.mjs'), into('main.mjs'))
  for (const path of workerPackages.map((name) => `node_modules/${name}`)) {
    cpSync(join(root, path), into(path), {
      recursive: true,
      filter: (file) => !/koffi\/(vendor|doc|lib)$/.test(file),
    })
  }
  for (const path of ['node_modules/zod', 'node_modules/classic-level'])
    symlinkSync(join(root, path), into(path))
}

beforeAll(() => {
  install('full', ['@toondepauw', 'koffi', '@koromix'])
  install('no-ffi', ['@toondepauw'])
  execFileSync('chmod', ['-R', 'a+rX', base])
})

afterAll(() => {
  execFileSync('chmod', ['-R', 'u+rwX', base])
  rmSync(base, { recursive: true })
})

/** An owner that runs as an ordinary user. */
function ordinaryOwner(files: Parameters<typeof writeFiles>[1], build = 'full') {
  const folder = mkdtempSync(join(base, 'owner-'))
  const source = join(folder, 'source')
  writeFiles(source, files)
  if (IS_ROOT) execFileSync('chown', ['-R', `${NOBODY}:${NOBODY}`, folder])
  const run = (steps: unknown[], options = {}, env = process.env) => {
    const input = JSON.stringify({ folder, uid: IS_ROOT ? NOBODY : undefined, steps, ...options })
    const child = spawnSync(process.execPath, [join(base, build, 'main.mjs'), input], {
      encoding: 'utf8',
      env,
    })
    expect(child.stderr).toBe('')
    return child.signal ?? JSON.parse(child.stdout)
  }
  return { folder, source, run, copy: join(folder, 'target', source) }
}

test('read-only folders and files come back for an ordinary user, and can be overwritten', () => {
  const { source, run, copy } = ordinaryOwner({ 'locked/inner/file': 'kept', 'locked/large': noise(3e6) })
  writeXattr(join(source, 'locked/large'), 'user.note', 'set before the mode')
  for (const name of ['locked/inner/file', 'locked/large']) chmodSync(join(source, name), 0o400)
  for (const name of ['locked/inner', 'locked']) chmodSync(join(source, name), 0o555)
  const results = run(['backup', {}, { overwrite: true }])
  expect(results).toMatchObject(Array(3).fill({ files: 2, problems: [] }))
  expect(fingerprint(copy)).toEqual(fingerprint(source))

  expect(run([{ overwrite: true }], { failRestoring: true })).toEqual(['interrupted'])
  expect(statSync(join(copy, 'locked/inner')).mode & 0o7777).toBe(0o555)
})

test('what cannot be read is named, and the rest is saved', () => {
  const { source, run, copy } = ordinaryOwner({
    open: 'yes',
    secret: 'no',
    'shut/file': 'no',
    'unsearchable/file': 'no',
  })
  chmodSync(join(source, 'secret'), 0)
  chmodSync(join(source, 'shut'), 0)
  chmodSync(join(source, 'unsearchable'), 0o400)
  const [saved, restored] = run(['backup', {}])
  expect(saved).toMatchObject({ files: 1, problemCount: 3 })
  for (const name of ['secret', 'shut', 'unsearchable/file']) {
    expect(saved.problems).toContainEqual({ path: join(source, name), reason: 'permission denied' })
  }
  expect(restored.problems).toEqual([])
  expect(readdirSync(copy).sort()).toEqual(['open', 'shut', 'unsearchable'])
  expect(readFileSync(join(copy, 'open'), 'utf8')).toBe('yes')
})

test.runIf(IS_ROOT)("an ordinary user gets no device, and nobody else's setuid, and is told so", () => {
  const { source, run, copy } = ordinaryOwner({ program: 'x' })
  execFileSync('chown', ['1234', join(source, 'program')])
  chmodSync(join(source, 'program'), 0o4755)
  execFileSync('mknod', [join(source, 'null'), 'c', '1', '3'])
  const [, restored] = run(['backup', {}])
  expect(restored.problems).toEqual([
    { path: join(source, 'null'), reason: 'only root can make a device' },
    { path: join(source, 'program'), reason: expect.stringContaining('setuid') },
  ])
  expect(statSync(join(copy, 'program')).mode & 0o7777).toBe(0o755)
})

test('under a new user name, what was in the old home goes into the new one', () => {
  const { folder, source, run } = ordinaryOwner({ 'Documents/thesis': 'mine', '.profile': 'same' })
  run(['backup'], {}, { ...process.env, HOME: source })
  const [saved, home] = [fingerprint(join(source, 'Documents')), join(folder, 'bob')]
  renameSync(source, home)
  rmSync(join(home, 'Documents'), { recursive: true })
  chmodSync(folder, 0o555)
  expect(run([{ target: '/' }], {}, { ...process.env, HOME: home })).toMatchObject([
    { files: 2, unchanged: 1, problems: [], movedHome: { from: source, to: home } },
  ])
  expect(fingerprint(join(home, 'Documents'))).toEqual(saved)
})

test.runIf(IS_ROOT)('a group that an ordinary user cannot give does not pass its rights on', () => {
  const { source, run, copy } = ordinaryOwner({ shared: 'x' })
  execFileSync('chgrp', ['1234', join(source, 'shared')])
  chmodSync(join(source, 'shared'), 0o640)
  expect(run(['backup', {}])[1]).toMatchObject({
    problems: [],
    warnings: [expect.stringContaining('stricter mode')],
  })
  expect(statSync(join(copy, 'shared')).mode & 0o777).toBe(0o600)
})

test('after a killed backup the next needs no help, and does not send again what arrived', () => {
  const { folder, source, run, copy } = ordinaryOwner({ large: noise(26e6) })
  expect(run(['backup'], { dieAfterPacks: 2 })).toBe('SIGKILL')
  expect(readdirSync(join(folder, 'held/index'))).toEqual([])
  const [saved] = run(['backup'])
  expect(saved.addedBytes).toBeLessThan(26e6 - 2 * 8 * 2 ** 20 + 10_000)

  rmSync(join(folder, 'state'), { recursive: true })
  expect(run([{}], { dieRestoring: true })).toBe('SIGKILL')
  expect(namesBelow(copy)).toEqual([expect.stringMatching(/^\.kith-draft-/)])
  expect(run([{ overwrite: true }])).toMatchObject([{ problems: [] }])
  expect(fingerprint(copy)).toEqual(fingerprint(source))
})

test('without the C library, files still come back, and each loss is reported', () => {
  const { source, run, copy } = ordinaryOwner({ file: 'kept' }, 'no-ffi')
  execFileSync('mkfifo', [join(source, 'pipe')])
  execFileSync('touch', ['-d', '1960-01-01 00:00:00 UTC', join(source, 'file')])
  const [saved, restored] = run(['backup', {}])
  expect(saved.problems).toEqual([{ path: '/', reason: expect.stringContaining('extended attributes') }])
  expect(restored.problems).toEqual([
    { path: join(source, 'pipe'), reason: 'a fifo cannot be made on this system' },
  ])
  expect(readFileSync(join(copy, 'file'), 'utf8')).toBe('kept')
  expect(statSync(join(copy, 'file')).mtime).toEqual(new Date('1960-01-01T00:00:00Z'))
})
