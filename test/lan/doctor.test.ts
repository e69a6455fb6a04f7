import { once } from 'node:events'
import { expect, test } from 'vitest'
import { findingsOf, formCircle, PATIENTLY, testLan } from './setting.js'

test.each([
  ['no-multicast-route', { defaultRoute: 'none' }],
  ['multicast-in-vpn', { vpn: ['10.8.0.1'], defaultRoute: 'vpn' }],
])('doctor finds %s, and the command that it gives mends it', async (code, options) => {
  const desk = testLan()('desk', options)
  await desk.kith(['init'])
  const [, remedy] = /`(ip route .*?)`/.exec((await findingsOf(desk))[code])
  expect((await desk.shell(remedy)).exitCode).toBe(0)
  const after = await findingsOf(desk)
  expect(after).not.toHaveProperty(code)
  expect(after.multicast).toContain('eth0')
})

test('doctor tells apart the reasons why a member is not reached', async () => {
  const machine = testLan()
  const [desk, nas] = [machine('desk', { vpn: ['10.8.0.1'] }), machine('nas')]
  await formCircle(desk, nas)
  expect(await findingsOf(desk)).toHaveProperty('reached')

  nas.host.firewall('tcp dport 4747 tcp flags syn / syn,ack reject with tcp reset')
  expect(await findingsOf(desk)).toHaveProperty('one-way')

  await nas.stop()
  await expect.poll(() => desk.online(), PATIENTLY).toEqual([])
  expect((await findingsOf(desk))['port-closed']).toContain(`${nas.host.address}:4747`)

  await desk.stop()
  nas.host.firewall('tcp dport 4747 drop')
  expect(await findingsOf(desk)).toHaveProperty('no-answer')

  desk.host.ip(`route add ${nas.host.address} dev tun0`)
  expect((await findingsOf(desk))['vpn-in-the-way']).toContain('tun0')

  desk.host.ip('link set tun0 down')
  desk.host.ip('link set eth0 down')
  expect(Object.keys(await findingsOf(desk))).toEqual(expect.arrayContaining(['no-lan', 'no-route']))
})

test('doctor finds UDP 5353 taken, and a name that does not resolve', async () => {
  const desk = testLan()('desk', { defaultRoute: 'none' })
  await desk.kith(['init'])
  await desk.kith(['config', 'set', 'peers', 'nas.invalid'])
  const keep = "require('node:dgram').createSocket('udp4').bind(5353, () => console.log('bound'))"
  await once(desk.host.spawn([process.execPath, '-e', keep]).stdout, 'data')
  const findings = await findingsOf(desk)
  expect(findings['mdns-port-taken']).toContain('5353')
  expect(findings['peer-unresolved']).toContain('nas.invalid:4747')

  await desk.host.powerOff()
  expect(await findingsOf(desk)).not.toHaveProperty('mdns-port-taken')
})
