import { lstat, readdir, readFile, rename, stat, symlink, writeFile } from 'node:fs/promises'
import { homedir } from 'node:os'
import { join } from 'node:path'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { ConfigDocument } from '../../src/config/document.js'
import {
  createConfig,
  loadConfig,
  loadSettings,
  portableOf,
  previewConfig,
  setConfig,
} from '../../src/config/file.js'
import { KEYS } from '../../src/config/keys.js'
import { scratchFolder } from '../support/holders.js'

async function homeWith(content) {
  const home = scratchFolder()
  await writeFile(join(home, 'config.yaml'), content)
  return home
}
const textOf = (home) => readFile(join(home, 'config.yaml'), 'utf8')
const commentsOf = (text) => text.match(/#.*/g)

test('an empty file has the defaults of the command line contract', async () => {
  const home = await homeWith('')
  expect(await loadConfig(home)).toMatchObject({
    replicas: 2,
    spread: 'whole',
    algorithm: 'level',
    store: join(home, 'store'),
    listen: ['/ip4/0.0.0.0/tcp/4747'],
    mdns: true,
    schedule: { everyMs: 3_600_000 },
    repairAfterMs: 72 * 3_600_000,
    deleteAfterMs: 14 * 86_400_000,
  })
})

test('a site is the same in any letter case and spacing, and is bounded', async () => {
  const home = await homeWith('')
  const siteAfter = async (site: string) => (await setConfig(home, { site })).site
  expect((await loadConfig(home)).site).toBe('')
  expect(await siteAfter(' BU\u0308RO 2 ')).toBe('büro 2')
  expect(await siteAfter('None')).toBe('')
  for (const bad of ['x'.repeat(65), 'a\u001b[2Jb'])
    await expect(siteAfter(bad)).rejects.toThrow('site must be none, or up to 64 characters')
})

const TYPED =
  'name: Büro\noffer: 20 gb\npaths:\n  - ~/Café\n  - ~\nmdns: No\nschedule: Daily\nlimit:\n  upload: 2 MB/s\n'

test.each([
  ['a byte-order mark', `\uFEFF${TYPED}`],
  ['CRLF', TYPED.replaceAll('\n', '\r\n')],
  ['no-break spaces', TYPED.replaceAll(' ', '\u00A0')],
  ['UTF-16', Buffer.from(`\uFEFF${TYPED.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\uFEFF${TYPED}`, 'utf16le').swap16()],
])('a file saved with %s is read, and can be changed', async (_, content) => {
  const home = await homeWith(content)
  await setConfig(home, { replicas: 3 })
  expect(await loadConfig(home)).toMatchObject({
    name: 'Büro',
    replicas: 3,
    offerBytes: 20e9,
    paths: [join(homedir(), 'Café'), homedir()],
    mdns: false,
    schedule: { everyMs: 86_400_000 },
    limit: { upload: 2e6 },
  })
})

test.each([
  ['replicas: 2\nofer: 1GB\n', /line 2: there is no setting "ofer". Did you mean "offer"\?/],
  ['keep:\n  last: 1\n  dayly: 3\n', /line 3: .*"keep.daily"/],
  ['\n\nreplicas: 17\n', /line 3: replicas must be a whole number from 1 to 16/],
  ['offer: 1,5 TB\n', /line 1: offer must be a size/],
  ['deleteAfter: 14\n', /line 1: deleteAfter must be a duration/],
  ['schedule: 61 * * * *\n', /line 1: schedule must be/],
  ['peers:\n  - 10.0.0.300:4747\n', /line 2: each of peers must be an address/],
  ['paths: [Documents]\n', /line 1: .*starts with \/ or ~\//],
  ['exclude:\n  - cache\n  - *.tmp\n', /line 3: .*needs quotes/],
  ['exclude:\n  - !keep.tmp\n', /line 2: .*needs quotes/],
  ['replicas: 2\nmdns: true\nreplicas: 3\n', /line 3: this key is set twice/],
  ['keep:\n\tlast: 1\n', /line 2: .*tab/],
  ['name: "desk\nreplicas: 2\nmdns: true\n', /line 1: /],
  ['paths: [/a\n\nreplicas: 2\n', /line 1: /],
  ['replicas = 2\n', /line 1: write each setting as/],
  ['name: "a\\eb"\n', /line 1: name must be/],
  ['#'.repeat(1_000_001), /at most 1 MB/],
])('broken file %# is refused with its line and cause', async (content, message) => {
  const home = await homeWith(content)
  await expect(loadConfig(home)).rejects.toThrow(message)
  await expect(setConfig(home, { uiPort: 1 })).rejects.toThrow(message)
  expect(await textOf(home)).toBe(content)
})

test('a bad value in the file can be mended by setting it', async () => {
  expect((await setConfig(await homeWith('replicas: many\n'), { replicas: 3 })).replicas).toBe(3)
})

test('every comment survives a change of every kind of key', async () => {
  const home = await homeWith(
    '# top\n\nreplicas: 2 # why\n# above\npaths:\n  # first\n  - /a # mine\n  - /b\nkeep:\n  # few\n  last: 1 # one\n# end\n',
  )
  const before = commentsOf(await textOf(home))
  await setConfig(home, {
    replicas: 3,
    paths: ['/a', '/c'],
    keep: { last: 2, daily: 1 },
    'limit.upload': '1MB',
  })
  expect(commentsOf(await textOf(home))).toEqual(before)
  expect(await loadConfig(home)).toMatchObject({
    replicas: 3,
    paths: ['/a', '/c'],
    keep: { last: 2, daily: 1 },
  })
})

test('one bad change stops all, and a refused first configuration makes no folder', async () => {
  const parent = scratchFolder()
  const home = join(parent, 'home')
  await expect(createConfig(home, { offer: 'lots' })).rejects.toMatchObject({ code: 'bad-setting' })
  expect((await previewConfig(home, { deleteAfter: 0, repairAfter: '1s' })).repairAfterMs).toBe(1000)
  expect(await readdir(parent)).toEqual([])
  await createConfig(home, {})
  const before = await textOf(home)
  await expect(setConfig(home, { replicas: 3, spread: 'wide' })).rejects.toThrow('whole or split')
  expect(await textOf(home)).toBe(before)
  expect((await stat(home)).mode & 0o777).toBe(0o700)
})

test('setting one keep rule leaves the default ones in force', async () => {
  const { keep } = await setConfig(await homeWith('replicas: 2\n'), { 'keep.last': 1 })
  expect(keep).toMatchObject({ last: 1, daily: 14 })
})

test('portable settings carry a backup to another machine, and nothing of the machine', async () => {
  const old = await homeWith('paths: [~/a]\nkeep: {last: 1}\nschedule: off\noffer: 1GB\nonProblem: mail\n')
  const fresh = scratchFolder()
  await createConfig(fresh, {})
  const config = await setConfig(fresh, JSON.parse(JSON.stringify(portableOf(await loadSettings(old)))))
  expect([config.keep, config.schedule, config.offerBytes, config.onProblem]).toEqual([
    { last: 1 },
    undefined,
    20e9,
    undefined,
  ])
  expect(await textOf(fresh)).toContain('- ~/a')
})

test('a configuration that is a link stays one', async () => {
  const home = await homeWith('replicas: 2\n')
  await rename(join(home, 'config.yaml'), join(home, 'dotfile'))
  await symlink('dotfile', join(home, 'config.yaml'))
  expect((await setConfig(home, { replicas: 3 })).replicas).toBe(3)
  expect((await lstat(join(home, 'config.yaml'))).isSymbolicLink()).toBe(true)
})

test('any text that is set is read back as it was', () => {
  const awkward = fc.constantFrom(...'*!&%@#:-?[]{},"\'\\|> \t\r\u0085\u2028\uFEFFé~', 'null', 'no', '007')
  const text = fc.string({ unit: fc.oneof(awkward, fc.constant('a')), minLength: 1, maxLength: 8 })
  fc.assert(
    fc.property(text, (value) => {
      const document = new ConfigDocument('exclude: [] # list\nonProblem: x # text\n', 'test')
      document.set('exclude', [value])
      document.set('onProblem', `${value}\n${value}`)
      expect(new ConfigDocument(document.toString(), 'test').settings()).toEqual({
        exclude: [value],
        onProblem: `${value}\n${value}`,
      })
    }),
    { seed: 7, numRuns: 150 },
  )
})

test('the manual and the commented file name every key', async () => {
  const manual = await readFile('docs/configuration.md', 'utf8')
  const template = await readFile('config/config.yaml', 'utf8')
  for (const key of KEYS) {
    expect(manual).toContain(`\`${key}\``)
    expect(template).toMatch(new RegExp(`^ *${key.split('.').at(-1)}:`, 'm'))
  }
})
