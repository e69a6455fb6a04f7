import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { LanMachine } from '../support/lan-machine.js'
import { Lan } from '../support/namespaces.js'
import { formCircle, PATIENTLY } from './setting.js'

/** Sent all at once, this would keep a heartbeat waiting for longer than a link allows. */
const SIZE = 3_300_000

test.each(['open', 'blocked'])(
  'at 1 Mbit/s with the lane %s, the link stays up, a placement gets through, and progress is true',
  async (lane) => {
    const lan = new Lan()
    onTestFinished(() => lan.close())
    const [desk, nas] = ['desk', 'nas'].map((name) => new LanMachine(lan.addHost(name)))
    await formCircle(desk, nas)
    const [folder, content] = [join(desk.host.folder, 'Films'), randomBytes(SIZE)]
    mkdirSync(folder)
    writeFileSync(join(folder, 'film'), content)
    await desk.kith(['config', 'set', 'replicas', '1'])
    await desk.kith(['add', folder])
    if (lane === 'blocked') for (const { host } of [desk, nas]) host.firewall('tcp flags syn / syn,ack drop')
    lan.shape(desk.host, 1)
    const logged = desk.log.length

    const progress = async () =>
      (await desk.kith(['status'])).activity.find(({ phase }) => phase === 'backing up')
    const backup = desk.kith(['backup'])
    await expect.poll(async () => (await progress())?.secondsLeft, PATIENTLY).toBeGreaterThan(0)
    await desk.kith(['place', '--dry-run'])
    expect((await progress()).doneBytes).toBeLessThan(SIZE)
    await backup

    await desk.kith(['restore', 'latest', '--target', 'back'])
    expect(content.equals(readFileSync(join(desk.host.folder, 'back', folder, 'film')))).toBe(true)
    expect(desk.log.slice(logged)).not.toContain('neighbour away')
  },
)
