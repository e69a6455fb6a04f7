import { realpathSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { changeSetting } from '../../src/cli/settings.js'
import { createConfig, loadConfig } from '../../src/config/file.js'
import { writeFiles } from '../support/file-tree.js'
import { scratchFolder } from '../support/holders.js'
import { kith, scriptedDaemon } from '../support/kith.js'

async function user(files: Record<string, string>, settings = {}) {
  const [state, home] = [scratchFolder(), realpathSync(scratchFolder())]
  writeFiles(home, files)
  await createConfig(state, settings)
  const run = (args: string[], cwd = home) => kith(state, args, { env: { HOME: home }, cwd })
  return { state, home, run }
}

test('exclude adds lines, says what each saves, points out one that matches nothing, and removes', async () => {
  const files = {
    'a.iso': '12345',
    'w/b.iso': '123',
    'w/raw [1]/x': '1',
    'w/raw [1]/y': '1',
    'w/raw 1': 'kept',
  }
  const { state, home, run } = await user(files, { paths: ['$HOME'] })
  const added = await run(['exclude', '*.iso', './raw [1]', '~/typo', '--json'], join(home, 'w'))
  expect(added.json()).toMatchObject({
    added: ['*.iso', '~/w/raw \\[1]', '~/typo'],
    patterns: [
      { matches: 2, files: 2, bytes: 8 },
      { matches: 1, files: 2, bytes: 2, examples: [join(home, 'w/raw [1]')] },
      { matches: 0 },
    ],
    included: { files: 1, bytes: 4 },
    excluded: { files: 4, bytes: 10 },
  })
  expect(added).toMatchObject({ code: 0, stderr: expect.stringMatching(/^~\/typo matches nothing.*\n$/) })
  expect((await run(['exclude', '--remove', '*.iso', 'other'])).code).toBe(1)
  expect((await run(['exclude', '--remove', join(home, 'typo'), 'w/raw [1]/'])).code).toBe(0)
  expect((await loadConfig(state)).exclude).toEqual(['*.iso'])
  expect((await run(['exclude'])).stdout).toMatch(/\*\.iso +2 +8 B +\/.*a\.iso\nBacked up: 3 files/)
})

test('config set tells a pattern that starts with a bracket from a list', async () => {
  const { state } = await user({})
  for (const words of [['[._]*.sw[a-p]'], ['[Tt]mp', '*.[oa]'], ['{a,b}']])
    expect((await changeSetting(state, 'exclude', words)).json).toMatchObject({ value: words })
  expect((await changeSetting(state, 'exclude', ['["[Tt]mp", b]'])).json).toMatchObject({
    value: ['[Tt]mp', 'b'],
  })
})

test('add and drop take either Unicode form, brackets and patterns', async () => {
  const { home, run } = await user({ 'cafe\xcc\x81/': '', 'a[1]/': '', 'a1/': '', 'p1/': '', 'p2/': '' })
  const inHome = (...names: string[]) => names.map((name) => join(home, name))
  const { paths } = (await run(['add', 'caf\u00e9', '$HOME/a[1]', 'a1', '~/p*', '--json'])).json()
  expect(paths).toEqual(inHome('cafe\u0301', 'a[1]', 'a1', 'p*'))
  expect((await run(['add', 'q*'])).stderr).toContain('matches nothing')
  expect((await run(['drop', 'caf\u00e9', 'a[1]', '~/p?', '--json'])).json().paths).toEqual(inHome('a1'))
})

test('restore sends each path in full, and finds its target in either Unicode form', async () => {
  const home = realpathSync(scratchFolder())
  writeFiles(home, { 'cafe\xcc\x81/': '' })
  const done = { snapshot: 'ab12', files: 0, bytes: 0, problems: [], problemCount: 0 }
  const daemon = await scriptedDaemon({ restore: async (request) => ({ ...done, request }) })
  const args = [
    'restore',
    'latest',
    '--path',
    '$HOME/a',
    '--path',
    'b*',
    '--target',
    '~/caf\u00e9/new',
    '--json',
  ]
  expect((await kith(daemon.home, args, { env: { HOME: home } })).json().request).toEqual({
    snapshot: 'latest',
    paths: [join(home, 'a'), '/b*'],
    target: join(home, 'cafe\u0301/new'),
  })
})

test('exclude refuses a line that names nothing, and still removes one', async () => {
  const { state, run } = await user({ 'w/f': '' }, { paths: ['~/w'], exclude: ['.'] })
  for (const line of ['/', './', '!'])
    expect((await run(['exclude', line])).stderr).toContain('names nothing')
  expect((await run(['exclude', '--remove', '.'])).code).toBe(0)
  expect((await loadConfig(state)).exclude).toEqual([])
})
