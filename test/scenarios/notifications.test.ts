import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { systemClock } from '../../src/base/clock.js'
import { send } from '../../src/node/alarm/targets/send.js'
import { initHome } from '../../src/node/setup/init.js'
import { Daemons, eventually } from '../support/daemons.js'
import { Desktop } from '../support/desktop.js'
import { webhook } from '../support/webhook.js'

const START = "kith on desk: trouble with this machine's backup"
const END = 'kith on desk: resolved'

test('a failed backup reaches every target once, though some are slow, down, failing or not logged in', async () => {
  const lab = new Daemons()
  const desktop = new Desktop(lab.folder)
  const [slow, failing, down, good] = await Promise.all([
    webhook(() => {}),
    webhook((response) => response.writeHead(503).end()),
    webhook(),
    webhook(),
  ])
  await down.stop()
  const [desk] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  await desk.stop()
  // As under a user unit that started at boot.
  desk.env = { DBUS_SESSION_BUS_ADDRESS: '', XDG_RUNTIME_DIR: lab.folder }
  await desk.start()
  const notify = ['desktop', ...[slow, failing, down, good].map(({ origin }) => `${origin}/s3cret?s3cret`)]
  await desk.set({ paths: [lab.files('source', { a: 1000 })], notify })
  await desk.call('backup')
  await desk.set({ beforeBackup: 'false' })
  await expect(desk.call('backup')).rejects.toThrow('exit code 1')

  await eventually(() => expect(failing.posts.length).toBeGreaterThan(1))
  expect([good.titles(), slow.titles()]).toEqual([[START], [START]])
  expect(desk.log).not.toContain('desktop')
  slow.answer = failing.answer = good.answer
  await Promise.all([down.start(), desktop.startBus()])
  await desktop.logIn()
  await eventually(() => expect(desk.log.match(/"notified"/g)).toHaveLength(5))

  await desk.stop()
  await desk.start()
  await desk.set({ beforeBackup: '' })
  await desk.call('backup')
  await eventually(() => expect(desk.log.match(/"notified"/g)).toHaveLength(10))
  for (const hook of [good, down]) expect(hook.titles()).toEqual([START, END])
  expect(desktop.shown().map(({ summary }) => summary)).toEqual([START, END])

  expect(desk.log).toContain(`A notification to ${failing.origin} failed: it answered with HTTP status 503`)
  const status = JSON.stringify(await desk.call('status'))
  const shown = [
    desk.log,
    status,
    (await desk.kith('doctor')).stdout,
    readFileSync(join(desk.home, 'alarm.json')),
  ]
  expect(shown.join()).not.toContain('s3cret')
})

test('a lost holder with no replacement is told, and so is its return', async () => {
  const lab = new Daemons()
  const hook = await webhook()
  const [desk, , pi] = await lab.circle(['desk', 'nas', 'pi'], { repairAfter: '2s' })
  await desk.set({ paths: [lab.files('source', { a: 1000 })], notify: `${hook.origin}/topic` })
  await desk.call('backup')
  await pi.stop()
  await eventually(() => expect(hook.posts[0].body).toContain('Bring pi back online'))
  await pi.start()
  await eventually(() => expect(hook.titles()).toEqual([START, END]))
})

test.each(['path', 'abstract'])('`notify test` needs no daemon, on a bus at a socket by %s', async (kind) => {
  const lab = new Daemons()
  const desktop = new Desktop(lab.folder, `unix:${kind}=${lab.folder}/bus`)
  const desk = lab.blank('desk', { env: { DBUS_SESSION_BUS_ADDRESS: desktop.address } })
  await initHome(desk.home, { name: 'Zoë <b>' })
  const tried = async () => (await desk.kith('notify', 'test', '--json')).json().targets
  expect(await tried()).toMatchObject([{ sent: false, error: { code: 'no-bus' } }])
  await desktop.startBus()
  expect(await tried()).toMatchObject([{ sent: false, error: { code: 'no-desktop' } }])
  await desktop.logIn()
  expect(await desk.kith('notify', 'test')).toMatchObject({ code: 0, stdout: 'Sent to desktop.\n' })
  expect(desktop.shown()).toMatchObject([{ summary: 'kith on Zoë <b>: a test' }])
})

test('markup in a body is shown as text', async () => {
  const desktop = new Desktop(new Daemons().folder)
  await desktop.startBus()
  await desktop.logIn()
  vi.stubEnv('DBUS_SESSION_BUS_ADDRESS', desktop.address)
  onTestFinished(() => void vi.unstubAllEnvs())
  const message = { title: 'Title', lines: ['<a href="x">R&D</a>\0\uD800'], isTrouble: true }
  await send('desktop', message, { clock: systemClock, signal: new AbortController().signal })
  expect(desktop.shown()[0].body).toBe('&lt;a href="x"&gt;R&amp;D&lt;/a&gt;\\x00\uFFFD')
})
