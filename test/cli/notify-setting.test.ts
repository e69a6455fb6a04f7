import { renameSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { command as add } from '../../src/cli/commands/add.js'
import { changeSetting } from '../../src/cli/settings.js'
import { createConfig, loadConfig, loadSettings, portableOf } from '../../src/config/file.js'
import { scratchFolder } from '../support/holders.js'

const URL = 'https://ann:secret@host.invalid/secret?tags=a,secret'

async function newHome() {
  const home = scratchFolder()
  await createConfig(home, {})
  return home
}

test.each([
  [[''], ['desktop']],
  [['OFF'], []],
  [['[]'], []],
  [
    ['Desktop', URL, URL],
    ['desktop', URL],
  ],
  [[`desktop,${URL}, desktop`], ['desktop', URL]],
  [[`["${URL}"]`], [URL]],
])('notify set to %j is %j, and stays out of snapshots', async (words, targets) => {
  const home = await newHome()
  await changeSetting(home, 'notify', words)
  expect((await loadConfig(home)).notify).toEqual(targets)
  expect(portableOf(await loadSettings(home))).not.toHaveProperty('notify')
})

test.each([
  ['notify: host.invalid/secret', 'starts with https://'],
  ['notify: ftp://host.invalid/secret', 'starts with https://'],
  [`notify: desktop, ${URL}`, 'one URL'],
  [`notify: ${URL},${URL}`, 'one URL'],
  [`notify: ${URL}${'a'.repeat(2000)}`, 'at most 2000'],
  [`notify: [off, "${URL}"]`, 'cannot be off and'],
  [`notify: [${Array(9).fill(`"${URL}"`)}]`, 'at most 8'],
  [`notify: ["desktop"] ${URL}`, 'not valid YAML'],
  [`notify: |${URL}`, 'not valid YAML'],
  [`${URL}: yes`, 'no setting'],
  [`metrics: ${URL}`, 'a host and port'],
])('the error for bad line %# gives the cause and no secret', async (line, cause) => {
  const home = scratchFolder()
  writeFileSync(join(home, 'config.yaml'), line)
  const { message } = await loadConfig(home).catch((error) => error)
  expect(message).toContain(cause)
  expect(message).not.toMatch(/secret|ann:/)
})

test('a list that cannot be read is not quoted', async () => {
  await expect(changeSetting(await newHome(), 'notify', [`["${URL}]`])).rejects.toThrow(
    'Cannot read the list.',
  )
})

test('a configuration with a URL that is linked from a backed-up folder gives a warning', async () => {
  const [home, dotfiles] = [await newHome(), scratchFolder()]
  await changeSetting(home, 'paths', [home, dotfiles])
  expect((await changeSetting(home, 'notify', [URL])).warnings).toEqual([])
  renameSync(join(home, 'config.yaml'), join(dotfiles, 'kith.yaml'))
  symlinkSync(join(dotfiles, 'kith.yaml'), join(home, 'config.yaml'))
  expect((await changeSetting(home, 'notify', [URL])).warnings).toEqual([
    expect.stringContaining('kith.yaml'),
  ])
  await changeSetting(home, 'paths', [home])
  expect((await add.run({ home } as never, {}, [dotfiles])).warnings).toContainEqual(
    expect.stringContaining('kith.yaml'),
  )
  expect((await changeSetting(home, 'notify', ['desktop'])).warnings).toEqual([])
})
