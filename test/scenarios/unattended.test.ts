import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { setConfig } from '../../src/config/file.js'
import { Daemons, digests, eventually, LOOPBACK } from '../support/daemons.js'

test('invitations work once, addresses are passed on, and one neighbour gets one copy', async () => {
  const lab = new Daemons()
  const [a, b, c] = await Promise.all(['a', 'b', 'c'].map((name) => lab.add(name)))
  const { code } = await a.call('invite')
  expect(await b.kith('join', code)).toMatchObject({ code: 0 })
  await expect(c.call('join', { code })).rejects.toThrow('has been used')
  await expect(
    c.call('join', await a.call('invite', { validForMs: 1 }).then(({ code }) => ({ code }))),
  ).rejects.toThrow('has expired')
  expect((await c.call('status')).neighbours).toEqual([])

  await b.set({ paths: [lab.files('source', { a: 1000 })] })
  const short = await b.kith('backup', '--json')
  expect(short).toMatchObject({ code: 3, stderr: expect.stringContaining('only 1 neighbour') })
  expect(short.json().copies).toBe(1)

  await c.call('join', { code: (await a.call('invite')).code })
  await eventually(async () => expect((await b.call('status')).backup.copies).toBe(2))

  // Both come back on new ports. Only a knows where they are.
  await Promise.all([b.stop(), c.stop()])
  await Promise.all([b.start(), c.start()])
  await eventually(async () => expect(await b.online()).toEqual(['a', 'c']))

  // Now no remembered address is right, and only the configured one helps.
  await Promise.all([a.stop(), b.stop(), c.stop()])
  await a.start()
  await setConfig(b.home, { listen: LOOPBACK, peers: [(await a.address()).split('/p2p/')[0]] })
  await b.start()
  await eventually(async () => expect(await a.online()).toEqual(['b']))
})

test('a schedule backs up and applies retention, runs the hooks, and raises the alarm for an emptied source', async () => {
  const lab = new Daemons()
  const [owner] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  const source = lab.files('source', { a: 1000 })
  const trail = join(lab.folder, 'trail')
  await owner.set({
    paths: [source],
    schedule: '1s',
    keep: { last: 2 },
    beforeBackup: `echo before >> '${trail}'`,
    afterBackup: `echo "$KITH_RESULT" >> '${trail}'`,
    onProblem: `echo "$KITH_PROBLEMS" >> '${trail}'`,
  })
  const { snapshot } = await owner.call('backup')
  expect(readFileSync(trail, 'utf8')).toMatch(/^before\nok\n/)
  await eventually(async () =>
    expect((await owner.call('snapshots', { deleted: true })).map(({ id }) => id)).toContain(snapshot),
  )

  const original = digests(source)
  await owner.set({ beforeBackup: `rm -f '${source}/a'` })
  await eventually(() => expect(readFileSync(trail, 'utf8')).toContain('backup-failed'))
  expect(readFileSync(trail, 'utf8').match(/^failed$/gm).length).toBeGreaterThan(2)
  expect(await lab.restored(owner, source)).toEqual(original)
})
