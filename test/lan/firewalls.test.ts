import { expect, test } from 'vitest'
import { allOnline, findingsOf, formCircle, PATIENTLY, testLan, writeDocument } from './setting.js'

const REJECT_CALLS = 'tcp dport 4747 tcp flags syn / syn,ack reject with tcp reset'

test('a backup just after a start waits for a holder that can only dial out', async () => {
  const machine = testLan()
  const [desk, nas, pi] = [machine('desk'), machine('nas'), machine('pi')]
  await formCircle(desk, nas)
  await Promise.all([pi.kith(['init']).then(() => pi.start()), desk.kith(['config', 'set', 'replicas', '1'])])
  await desk.kith(['add', writeDocument(desk).folder])
  await desk.kith(['backup'])
  await pi.join(desk)

  nas.host.firewall(REJECT_CALLS)
  await Promise.all([desk.stop(), nas.stop()])
  await desk.start()
  const backup = desk.kith(['backup'])
  const phases = async () => (await desk.kith(['status'])).activity.map(({ phase }) => phase)
  await expect.poll(phases, PATIENTLY).toContain('waiting for nas')
  await nas.start()
  expect((await backup).addedBytes).toBeLessThan(10_000)
})

test('two members that reach only a third are told so, and opening one port mends it', async () => {
  const machine = testLan()
  const all = [machine('desk'), machine('nas'), machine('pi')]
  const [desk, nas, pi] = all
  for (const { host } of [desk, pi]) host.firewall(REJECT_CALLS)
  await Promise.all(all.map((member) => member.kith(['init']).then(() => member.start())))
  await desk.join(nas)
  await pi.join(nas)
  await desk.kith(['add', writeDocument(desk).folder])
  expect((await desk.kith(['backup'], [0, 3])).copies).toBe(1)

  const { problems, notices } = await desk.kith(['status'])
  expect(problems).toMatchObject([{ code: 'few-copies', remedies: [{ action: 'open-port', machine: 'pi' }] }])
  expect(problems[0].message).toContain('pi is online for nas, but cannot reach this machine')
  expect(notices.map(({ code }) => code)).toEqual(['out-of-reach'])
  const { short } = await desk.kith(['place', '--dry-run'], [0, 3])
  expect(short[0].message).toContain('no link to pi')
  expect((await findingsOf(desk))['cut-off']).toContain(`at ${pi.host.address}:4747 the port is closed`)

  pi.host.firewall()
  await desk.kith(['config', 'reload'])
  await allOnline(all)
  await expect.poll(async () => (await desk.kith(['status'])).safe, PATIENTLY).toBe(true)
})
