import { execFileSync, spawnSync } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import { open } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { pathFromText } from '../../src/backup/files/paths.js'
import { findTool } from '../../src/cli/mount/run-tool.js'
import { type Daemon, Daemons } from '../support/daemons.js'
import { noise, writeFiles } from '../support/file-tree.js'
import { kith } from '../support/kith.js'

const ODD_NAMES = [
  ...[
    'a b',
    ' lead',
    'trail ',
    '100%41',
    'q?#&+=;',
    '<x>"\'',
    'back\\slash',
    'c:d*|',
    '[1]',
    '-n',
    '.dot',
    'end.',
  ],
  ...['café', 'cafe\u0301', '書斎😀', 'tab\there', 'two\nlines', 'Case', 'case', 'n'.repeat(200)],
].map(pathFromText)

async function backedUp(fill: (source: string) => void) {
  const lab = new Daemons()
  const [owner] = await lab.circle(['desk', 'nas'], { replicas: 1, offer: '3GB' })
  const source = lab.files('source', { first: 'x' })
  fill(source)
  await owner.set({ paths: [source] })
  await owner.call('backup')
  onTestFinished(async () => void (await owner.kith('unmount')))
  return { lab, owner, source }
}

/** With nothing else in the PATH, the client is rclone if that is named, and else davfs2, which is in sbin. */
async function mount(owner: Daemon, client: string, folder: string) {
  const PATH = join(owner.home, `path-${client}`)
  if (!existsSync(PATH)) {
    mkdirSync(PATH)
    for (const tool of client === 'rclone' ? ['rclone', 'fusermount3', 'fusermount'] : ['umount'])
      symlinkSync(findTool(tool), join(PATH, tool))
  }
  const mounted = await kith(owner.home, ['mount', folder, '--json'], { env: { PATH } })
  expect(mounted.code, mounted.stderr).toBe(0)
  expect(JSON.parse(readFileSync(join(owner.home, 'mount.json'), 'utf8')).client).toBe(client)
  return mounted.json()
}

test.each(['rclone', 'davfs2'])('%s reads a tree through the mount, and cannot write', async (client) => {
  const { owner, source } = await backedUp((root) => {
    const files = [...ODD_NAMES, 'bad\xff'].flatMap((name) => [
      [`files/${name}`, name],
      [`folders/${name}/inner`, name],
    ])
    writeFiles(root, { ...Object.fromEntries(files), big: noise(9e6), empty: '', 'void/': '' })
  })
  const folder = join(source, 'mounted here')
  const { url } = await mount(owner, client, folder)
  const copy = join(folder, 'latest', source)
  const compare = () => spawnSync('diff', ['-r', '-x', 'mounted here', source, copy], { encoding: 'utf8' })
  expect(compare()).toMatchObject({ status: 0, stdout: '', stderr: '' })
  expect(() => writeFileSync(join(copy, 'first'), 'changed')).toThrow(/EROFS|EACCES/)
  const secret = new URL(url).pathname.slice(1, -1)
  expect(readFileSync('/proc/mounts', 'utf8') + execFileSync('ps', ['axww'])).not.toContain(secret)

  // The mount lies in a backed-up folder, and is no part of the next snapshot.
  const { files } = (await owner.call('snapshots'))[0]
  expect(await owner.call('backup')).toMatchObject({ files, problemCount: 0 })
  expect((await mount(owner, client, folder)).url).toBe(url)

  await owner.stop()
  await owner.start()
  expect(await owner.call('backup')).toMatchObject({ files, problemCount: 0 })
  expect((await mount(owner, client, folder)).url).not.toBe(url)
  expect(readdirSync(folder).filter((name) => /^\d{4}-/.test(name))).toHaveLength(3)
  expect(compare().status).toBe(0)

  await owner.stop()
  expect((await owner.kith('unmount', '--json')).json()).toEqual({ unmounted: true, folder })
  expect(existsSync(folder)).toBe(false)
})

test('a seek in a file of 1 GB fetches only a few MB', async () => {
  const { lab, owner, source } = await backedUp((root) => {
    for (let part = 0; part < 100; part++) appendFileSync(join(root, 'film'), randomBytes(1e7))
  })
  const folder = join(lab.folder, 'mounted')
  await mount(owner, 'rclone', folder)
  const received = async () => (await owner.call('status')).counters.receivedBytes
  const files = await Promise.all(
    [source, join(folder, 'latest', source)].map((at) => open(join(at, 'film'))),
  )
  onTestFinished(async () => void (await Promise.all(files.map((file) => file.close()))))
  for (const position of [700e6, 123_456_789, 1e9 - 65_536]) {
    const before = await received()
    const [expected, read] = await Promise.all(
      files.map((file) => file.read(Buffer.alloc(65_536), 0, 65_536, position)),
    )
    expect(read.buffer.equals(expected.buffer)).toBe(true)
    const fetched = (await received()) - before
    console.log(`A read at ${position} fetched ${fetched} bytes.`)
    expect(fetched).toBeLessThan(8e6)
  }
})
