import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { newRecoveryKey } from '../../src/backup/keys.js'
import { Daemons, digests, eventually } from '../support/daemons.js'
import { kith } from '../support/kith.js'
import { recoverOnTerminal } from '../support/terminal.js'

async function circleWithKeyFile() {
  const lab = new Daemons()
  const [desk, nas] = await lab.circle(['desk', 'nas'])
  const keyFile = join(lab.folder, 'key.txt')
  writeFileSync(keyFile, desk.recoveryKey)
  return { lab, desk, nas, keyFile }
}

test('`key check` says whose key it is, with no daemon, and changes nothing', async () => {
  const { desk, nas, keyFile } = await circleWithKeyFile()
  await Promise.all([desk.stop(), nas.stop()])
  const before = digests(desk.home)
  const check = async (input: string, ...args: string[]) => {
    const { code, json } = await kith(desk.home, ['key', 'check', '--json', ...args], { input })
    return [code, json()]
  }
  expect(await check('', '--key-file', keyFile)).toEqual([0, { name: 'desk', matches: true }])
  expect(await check(nas.recoveryKey)).toEqual([1, { name: 'nas', matches: false }])
  expect(await check(newRecoveryKey())).toEqual([1, { name: null, matches: false }])
  expect(await check('not a key')).toMatchObject([1, { error: { code: 'bad-recovery-key' } }])
  expect(digests(desk.home)).toEqual(before)
})

test('declining to replace a machine that is online changes nothing anywhere', async () => {
  const { lab, desk, nas, keyFile } = await circleWithKeyFile()
  const circle = () => readFileSync(join(nas.home, 'circle.json'), 'utf8')
  const { peerId } = await desk.call('status')
  const before = circle()
  for (const [typed, exitCode] of [
    ['\n', 1],
    ['no\n', 1],
    ['\x04', 1],
    ['\x03', 130],
  ] as const) {
    const terminal = await recoverOnTerminal(lab, nas, '--key-file', keyFile)
    await terminal.answer('Replace desk? [y/N]', typed)
    expect(await terminal.exitCode, terminal.screen).toBe(exitCode)
    expect(terminal.screen).toContain('desk, which is online now')
    expect(existsSync(terminal.home)).toBe(false)
  }
  expect(circle()).toBe(before)
  expect((await nas.call('status')).neighbours).toMatchObject([{ peerId, state: 'online' }])
})

test('a typed key and a yes replace it, though the member has restarted while the person thought', async () => {
  const { lab, desk, nas } = await circleWithKeyFile()
  await nas.set({ listen: (await nas.address()).split('/p2p/')[0] })
  const terminal = await recoverOnTerminal(lab, nas)
  await terminal.answer('Type the 24 words', `${desk.recoveryKey}\n`)
  await terminal.answer('Replace desk?', '')
  await nas.stop()
  await nas.start()
  await terminal.answer('Replace desk?', 'y\n')
  expect(await terminal.exitCode, terminal.screen).toBe(0)
  await eventually(async () => expect((await desk.call('status')).problems[0].code).toBe('replaced'))
})

test('a machine that is not online is named, and replaced with no question', async () => {
  const { lab, desk, nas, keyFile } = await circleWithKeyFile()
  await desk.destroy()
  await eventually(async () => expect(await nas.online()).toEqual([]))
  const terminal = await recoverOnTerminal(lab, nas, '--key-file', keyFile)
  expect(await terminal.exitCode).toBe(0)
  expect(terminal.screen).toMatch(/Recovering desk\..*This machine is now desk/s)
})

test('with --json it asks nothing, and warns', async () => {
  const { lab, nas, keyFile } = await circleWithKeyFile()
  const terminal = await recoverOnTerminal(lab, nas, '--key-file', keyFile, '--json')
  expect(await terminal.exitCode).toBe(0)
  expect(terminal.screen).toMatch(/"wasOnline": true.*desk was online/s)
})
