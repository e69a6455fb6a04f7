import { expect, test } from 'vitest'
import { createConfig, loadConfig } from '../../src/config/file.js'
import { readCode, writeCode } from '../../src/node/circle/invitations.js'
import { type Daemon, Daemons, eventually, LOOPBACK } from '../support/daemons.js'
import { kith } from '../support/kith.js'
import { portOf } from '../support/relay.js'

async function byName(daemon: Daemon) {
  const { addresses } = await daemon.call('status')
  return `localhost:${portOf(addresses.find((address) => address.startsWith('/ip4/')))}`
}

test('configured peers serve a join and a recovery, and an invitation carries what is announced', async () => {
  const daemons = new Daemons()
  const nas = await daemons.add('nas', { announce: ['localhost:1'] })
  const peers = [await byName(nas)]
  const desk = await daemons.add('desk')
  const invitation = readCode((await nas.call('invite')).code)
  expect(invitation.addresses).toContain('/dns/localhost/tcp/1')

  const code = writeCode({ ...invitation, addresses: ['/dns/localhost/tcp/1'] })
  expect((await desk.kith('join', code)).stderr).toContain('localhost:1 (the port is closed)')
  expect((await desk.kith('join', code, '--peer', 'nas:port')).stderr).toContain('--peer must be an address')
  await desk.set({ peers })
  expect(await desk.kith('join', code)).toMatchObject({ code: 0 })

  await desk.destroy()
  const heir = daemons.blank('desk')
  await createConfig(heir.home, { peers })
  const recovered = await kith(heir.home, ['recover', '--no-mdns', '--listen', LOOPBACK], {
    input: desk.recoveryKey,
  })
  expect(recovered, recovered.stderr).toMatchObject({ code: 0 })
  expect((await loadConfig(heir.home)).peers).toHaveLength(1)
})

test('a member with more than ten neighbours warns of no leak', async () => {
  const daemons = new Daemons()
  const names = Array.from({ length: 13 }, (_, index) => `m${index}`)
  const [owner] = await daemons.circle(names)
  await owner.set({ paths: [daemons.files('docs', { thesis: 100_000 })], replicas: 12 })
  await owner.call('backup')
  await owner.call('check')
  await owner.stop()
  await owner.start()
  await eventually(async () => expect(await owner.online()).toHaveLength(12))
  await owner.call('check')
  for (const { log } of daemons.all) expect(log).not.toContain('MaxListenersExceededWarning')
})
