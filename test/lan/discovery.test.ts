import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { allOnline, formCircle, PATIENTLY, testLan, writeDocument } from './setting.js'

test('members that all start at new addresses find each other, and only by mDNS', async () => {
  const machine = testLan()
  const all = [machine('desk'), machine('nas'), machine('laptop')]
  await formCircle(...all)
  await Promise.all(all.map((member) => member.stop()))
  for (const [index, { host }] of all.entries()) {
    host.setAddress(101 + index)
    host.firewall('udp dport 5353 drop')
  }
  await Promise.all(all.map((member) => member.start()))
  const { findings } = await all[0].kith(['doctor'])
  expect(findings.filter(({ code }) => code === 'no-answer')).toHaveLength(2)
  expect(await all[0].online()).toEqual([])

  for (const { host } of all) host.firewall()
  await allOnline(all)
})

test('running members find each other again when both addresses change at once', async () => {
  const machine = testLan()
  const [desk, nas] = [machine('desk'), machine('nas')]
  await formCircle(desk, nas)
  desk.host.setAddress(101)
  nas.host.setAddress(102)
  await expect
    .poll(async () => (await desk.kith(['status'])).neighbours[0], PATIENTLY)
    .toMatchObject({ state: 'online', addresses: expect.arrayContaining([expect.stringContaining('.102/')]) })
  await desk.kith(['config', 'set', 'replicas', '1'])
  await desk.kith(['add', writeDocument(desk).folder])
  expect((await desk.kith(['backup'])).copies).toBe(1)
})

test('a new machine recovers from the key alone, with no --peer', async () => {
  const machine = testLan()
  const [desk, nas, laptop] = [machine('desk'), machine('nas'), machine('laptop')]
  const [{ recoveryKey }] = await formCircle(desk, nas, laptop)
  const document = writeDocument(desk)
  await desk.kith(['add', document.folder])
  await desk.kith(['backup'])
  await Promise.all([desk.host.powerOff(), nas.host.powerOff()])

  const spare = machine('spare')
  writeFileSync(join(spare.host.folder, 'key.txt'), recoveryKey)
  expect((await spare.kith(['recover', '--key-file', 'key.txt'])).name).toBe('desk')
  await spare.start()
  await spare.kith(['restore', 'latest', '--target', 'back'])
  expect(readFileSync(join(spare.host.folder, 'back', document.path)).equals(document.content)).toBe(true)
})

test.each([
  [40, 'tun0'],
  [6, 'corp0'],
])(
  'a machine is reached past %d addresses of a VPN named %s that swallow packets',
  async (count, vpnName) => {
    const machine = testLan()
    const vpn = Array.from({ length: count }, (_, index) => `10.8.0.${index + 1}`)
    const [nas, desk] = [machine('nas', { vpn, vpnName, defaultRoute: 'vpn' }), machine('desk')]
    // It can only be dialled: its own connections fail, and its multicast goes into the VPN.
    nas.host.firewall('iifname eth0 ip daddr 10.8.0.0/24 drop', 'tcp sport 4747 drop')
    await formCircle(nas, desk)
    expect(desk.log).not.toContain('Warning')
    await desk.stop()
    await desk.start()
    await desk.kith(['config', 'set', 'replicas', '1'])
    await desk.kith(['add', writeDocument(desk).folder])
    expect((await desk.kith(['backup'])).copies).toBe(1)

    const reached = (await desk.kith(['doctor'])).findings.find(({ code }) => code === 'reached')
    expect(reached.message).toBe(`nas answers at ${nas.host.address}:4747.`)
  },
)
