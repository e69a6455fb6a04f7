import { expect, test } from 'vitest'
import { allOnline, findingsOf, formCircle, recoverFile, testLan, writeDocument } from './setting.js'

test.each([
  ['only IPv6', (number: number) => [`fd00::${number}/64`, `fe80::${number}/64`]],
  ['only link-local IPv6', (number: number) => [`fe80::${number}/64`]],
])('on a LAN with %s, the defaults do to join, back up and recover by mDNS', async (_, addressesOf) => {
  const machine = testLan()
  const all = [machine('desk'), machine('nas'), machine('spare')]
  const [desk, nas, spare] = all
  for (const [index, { host }] of all.entries()) host.setAddresses(...addressesOf(index + 1))
  const [{ recoveryKey }] = await formCircle(desk, nas)
  const { folder, path, content } = writeDocument(desk)
  await desk.kith(['add', folder])
  expect((await desk.kith(['backup'], [0, 3])).copies).toBe(1)
  expect(await findingsOf(desk)).toMatchObject({
    multicast: expect.stringContaining('IPv6'),
    reached: expect.stringContaining(`[${nas.host.address}`),
  })
  await desk.host.powerOff()
  expect((await recoverFile(spare, recoveryKey, path)).equals(content)).toBe(true)
})

test('a machine with IPv6 switched off is reached at a public address, and tells of a link-local one', async () => {
  const machine = testLan()
  const [nas, desk] = [machine('nas'), machine('desk')]
  nas.host.sysctl('net.ipv6.conf.all.disable_ipv6=1')
  nas.host.setAddresses('128.0.7.1/24', '169.254.7.1/16')
  desk.host.setAddresses('128.0.7.2/24')
  await formCircle(nas, desk)
  expect((await desk.kith(['status'])).neighbours[0].addresses).toEqual(
    expect.arrayContaining(['/ip4/128.0.7.1/tcp/4747', '/ip4/169.254.7.1/tcp/4747']),
  )
})

test.each([[['desk', 'nas']], [['desk', 'nas', 'pi']]])(
  'with no multicast, %s link again after each is given the address of the next',
  async (names) => {
    const machine = testLan()
    const all = names.map((name) => machine(name))
    for (const { host } of all) host.firewall('udp dport 5353 drop')
    await formCircle(...all)
    await Promise.all(all.map((member) => member.stop()))
    for (const [index, { host }] of all.entries()) host.setAddress(((index + 1) % all.length) + 1)
    await Promise.all(all.map((member) => member.start()))
    await allOnline(all)
  },
)
