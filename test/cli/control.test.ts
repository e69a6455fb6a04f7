import { once } from 'node:events'
import { mkdir, readdir, stat, writeFile } from 'node:fs/promises'
import { connect } from 'node:net'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { expect, test, vi } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { callDaemon, listFromDaemon } from '../../src/control/client.js'
import { scratchFolder } from '../support/holders.js'
import { scriptedDaemon } from '../support/kith.js'

const untilAborted = (signal) => once(signal, 'abort').then(() => signal.throwIfAborted())

test('only its user can open the socket, which replaces a leftover and goes at the stop', async () => {
  const home = scratchFolder()
  await writeFile(join(home, 'control.sock'), 'left by a crash')
  const { stop } = await scriptedDaemon({ join: async ({ code }) => ({ inviter: code }) }, home)
  expect((await stat(join(home, 'control.sock'))).mode & 0o077).toBe(0)
  expect(await callDaemon(home, 'join', { code: 'é\n' })).toEqual({ inviter: 'é\n' })
  await stop()
  expect(await readdir(home)).toEqual(['config.yaml'])
  await expect(callDaemon(home, 'status', {})).rejects.toMatchObject({ code: 'no-daemon' })
})

test('two state folders whose paths differ only past the length of a socket address stay apart', async () => {
  const parent = join(scratchFolder(), 'x'.repeat(200))
  for (const name of ['a', 'b']) {
    await mkdir(join(parent, name), { recursive: true })
    await scriptedDaemon({ status: async () => name }, join(parent, name))
  }
  expect(await callDaemon(join(parent, 'a'), 'status', {})).toBe('a')
  expect(await callDaemon(join(parent, 'b'), 'status', {})).toBe('b')
})

test("a handler's error keeps its code and message", async () => {
  const { home } = await scriptedDaemon({
    backup: () => Promise.reject(new KithError('no-neighbours', 'Invite one.')),
  })
  await expect(callDaemon(home, 'backup', {})).rejects.toMatchObject({
    code: 'no-neighbours',
    message: 'Invite one.',
  })
})

test.each([
  ['not JSON', 'bad-request'],
  ['null', 'bad-request'],
  ['{"version":2,"call":"prune","request":{}}', 'bad-request'],
  ['{"version":1,"call":"constructor","request":{}}', 'bad-request'],
  ['{"version":1,"call":"prune","request":{"dryRun":"yes"}}', 'bad-request'],
  ['{"version":1,"call":"prune","request":{"newOption":true}}', 'bad-request'],
  ['x'.repeat(2 ** 20 + 1), 'too-long'],
])('bad request %# is refused before any handler runs', async (line, code) => {
  const prune = vi.fn()
  const { home } = await scriptedDaemon({ prune })
  const socket = connect(join(home, 'control.sock'))
  socket.write(`${line}\n`)
  expect(JSON.parse(await text(socket)).error.code).toBe(code)
  expect(prune).not.toHaveBeenCalled()
})

test('progress is thinned, but each new phase is shown', async () => {
  const { home } = await scriptedDaemon({
    async backup(_, { onProgress }) {
      for (const phase of ['scanning', 'sending']) {
        for (let doneBytes = 0; doneBytes < 10_000; doneBytes++) onProgress({ phase, doneBytes })
      }
    },
  })
  const phases = []
  const work = { signal: new AbortController().signal, onProgress: ({ phase }) => phases.push(phase) }
  await callDaemon(home, 'backup', {}, work)
  expect([...new Set(phases)]).toEqual(['scanning', 'sending'])
  expect(phases.length).toBeLessThan(1000)
})

test('an endless listing runs only a little ahead of its reader, and ends when the reader leaves', async () => {
  const state = { made: 0, ended: false }
  const { home } = await scriptedDaemon({
    async *ls() {
      try {
        for (;;) yield { path: `${state.made++}`.padEnd(1000) }
      } finally {
        state.ended = true
      }
    },
  })
  let taken = 0
  for await (const { path } of listFromDaemon(home, 'ls', { snapshot: 'latest' })) {
    expect(Number(path)).toBe(taken)
    await new Promise(setImmediate)
    if (++taken === 3000) break
  }
  expect(state.made - taken).toBeLessThan(2000)
  await vi.waitUntil(() => state.ended, { timeout: 60_000 })
})

test('a daemon that stops aborts the work in hand, and the command says so', async () => {
  const backup = vi.fn((_, { signal }) => untilAborted(signal))
  const { home, stop } = await scriptedDaemon({ backup })
  const answer = callDaemon(home, 'backup', {}).catch((error) => error)
  await vi.waitUntil(() => backup.mock.calls.length, { timeout: 60_000 })
  await stop()
  expect(backup.mock.calls[0][1].signal.aborted).toBe(true)
  expect((await answer).code).toBe('daemon-stopped')
})
