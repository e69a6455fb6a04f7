import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { mkdir, readFile, symlink, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { differences, readManifest } from '../../src/cli/demo/manifest.js'
import { startLocalCircle } from '../../src/index.js'
import { initHome } from '../../src/node/setup/init.js'
import { scratchFolder } from '../support/holders.js'
import { kith, MAIN } from '../support/kith.js'

test('an init whose key nobody read leaves no keys, and one over keys changes nothing', async () => {
  const home = scratchFolder()
  const child = spawn(process.execPath, [MAIN, 'init', '--home', home], {
    stdio: ['ignore', 'pipe', 'ignore'],
  })
  child.stdout.destroy()
  expect((await once(child, 'exit'))[0]).toBe(1)
  expect(existsSync(join(home, 'keys.json'))).toBe(false)

  const made = (await kith(home, ['init', '--name', '007', '--json'])).json()
  expect([made.name, made.recoveryKey.split(' ').length]).toEqual(['007', 24])
  const saved = () =>
    Promise.all(['keys.json', 'config.yaml'].map((name) => readFile(join(home, name), 'utf8')))
  const before = await saved()
  expect((await kith(home, ['recover'], { input: made.recoveryKey })).stderr).toContain('already has keys')
  expect(await saved()).toEqual(before)
})

test('a daemon ends with the program that started it', async () => {
  const home = scratchFolder()
  await initHome(home, { listen: '/ip4/127.0.0.1/tcp/0', mdns: false })
  const child = spawn(process.execPath, [MAIN, 'daemon', '--home', home], {
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  })
  onTestFinished(() => void child.kill('SIGKILL'))
  await once(child, 'message')
  child.disconnect()
  expect((await once(child, 'exit'))[0]).toBe(0)
  expect(existsSync(join(home, 'control.sock'))).toBe(false)
})

test("a local circle backs up, and a stopped holder's disk and the key restore it", async () => {
  const folder = scratchFolder()
  const file = join(folder, 'letter.txt')
  await writeFile(file, 'Dear neighbour')
  const circle = await startLocalCircle({ machines: ['owner', 'holder'] })
  onTestFinished(() => circle.stop())
  const [owner, holder] = circle.machines
  await owner.run('add', file)
  expect(await owner.run('backup')).toMatchObject({ exitCode: 3, json: { copies: 1, replicas: 2 } })
  await Promise.all([owner.destroy(), holder.stop()])
  const args = ['restore', 'latest', '--target', folder, '--from-store', holder.home]
  expect((await kith(owner.home, args, { input: owner.recoveryKey })).code).toBe(0)
  expect(await readFile(join(folder, file), 'utf8')).toBe('Dear neighbour')
  await circle.stop()
  expect(existsSync(circle.folder)).toBe(false)
})

test("the demo's comparison sees a changed byte, a changed link and a missing folder", async () => {
  const manifestOf = async (content, target, folder) => {
    const root = scratchFolder()
    await writeFile(join(root, 'same'), 'same')
    await writeFile(join(root, 'é'), content)
    await symlink(target, join(root, 'link'))
    if (folder) await mkdir(join(root, folder))
    return readManifest(root, new AbortController().signal)
  }
  const [before, after] = [await manifestOf('a', 'x', 'empty'), await manifestOf('b', 'y')]
  expect(differences(before, after).sort()).toEqual(['./empty', './link', './é'])
})
