import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { changeSetting } from '../../src/cli/settings.js'
import { announcedAddress, listenAddress, peerAddress } from '../../src/config/addresses.js'
import { createConfig, loadConfig } from '../../src/config/file.js'
import { scratchFolder } from '../support/holders.js'

test.each([
  ['nas.local', '/dns/nas.local/tcp/4747'],
  [' NAS:4748 ', '/dns/nas/tcp/4748'],
  ['büro.example', '/dns/xn--bro-hoa.example/tcp/4747'],
  ['192.168.1.20', '/ip4/192.168.1.20/tcp/4747'],
  ['192.168.1.20:80', '/ip4/192.168.1.20/tcp/80'],
  ['[FD00:0::1]:4748', '/ip6/fd00::1/tcp/4748'],
  ['[fd00::1]', '/ip6/fd00::1/tcp/4747'],
  ['fd00::1:4748', '/ip6/fd00::1:4748/tcp/4747'],
  ['[fe80::1%eth0]:4747', '/ip6zone/eth0/ip6/fe80::1/tcp/4747'],
  ['/dns4/nas.lan/tcp/4747', '/dns4/nas.lan/tcp/4747'],
])('the address %j is read', (typed, address) => {
  expect(peerAddress(typed)).toBe(address)
  expect(peerAddress(address)).toBe(address)
})

test.each([
  ...[
    '',
    '4748',
    ':4748',
    'nas:',
    'nas:0',
    'nas:65536',
    'nas:http',
    'my nas',
    'nas/backup',
    'me@nas',
    'nas..local',
  ],
  ...['192.168.1', '192.168.1.256', '192.168.1.020', '192.168.1.0/24', '0x7f.1', '0.0.0.0', '[::]'],
  ...[
    'http://nas:4747',
    '[fd00::1',
    'fd00:::1',
    '1:2:3',
    '[nas]:4747',
    '/ip4/10.0.0.1',
    '/ip4/10.0.0.1/udp/4747',
  ],
])('%j is refused as the address of a peer', (typed) => {
  expect(() => peerAddress(typed)).toThrow(/^(an|the) address/)
})

test('a port alone does to listen on, and only an address that others can use to announce', () => {
  expect(['4748', ':4748', '*:4748'].map(listenAddress)).toEqual(Array(3).fill('/ip4/0.0.0.0/tcp/4748'))
  expect(listenAddress('[::]:0')).toBe('/ip6/::/tcp/0')
  expect(() => listenAddress('fe80::1')).toThrow('with its interface')
  for (const typed of ['/ip4/0.0.0.0/tcp/4747', '/ip4/10.0.0.1/tcp/0', 'fe80::1%eth0'])
    expect(() => announcedAddress(typed)).toThrow('address')
})

test('brackets around an IPv6 address are not taken for a list', async () => {
  const home = scratchFolder()
  await createConfig(home, {})
  await changeSetting(home, 'peers', ['[fd00::1]:4748', 'nas,', '[fd00::2]'])
  await changeSetting(home, 'announce', ['[fd00::3, home.example:1]'])
  expect(await loadConfig(home)).toMatchObject({
    peers: ['/ip6/fd00::1/tcp/4748', '/dns/nas/tcp/4747', '/ip6/fd00::2/tcp/4747'],
    announce: ['/ip6/fd00::3/tcp/4747', '/dns/home.example/tcp/1'],
  })
  await expect(changeSetting(home, 'announce', [...'abcde'])).rejects.toThrow('at most 4')

  for (const text of ['peers:\n  - [fd00::1]:4747\n', '\npeers: [[fd00::1]:4747]\n']) {
    await writeFile(join(home, 'config.yaml'), text)
    await expect(loadConfig(home)).rejects.toThrow(/line 2: .*needs quotes/)
  }
})
