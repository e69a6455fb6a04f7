import { randomBytes } from 'node:crypto'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Daemons, digests, eventually, filesIn } from '../support/daemons.js'
import { kith } from '../support/kith.js'

const refusal = (words: string) => ({ code: 1, stderr: expect.stringContaining(words) })

test('a lone machine refuses each kind of bad input clearly, and keeps its identity', async () => {
  const lab = new Daemons()
  const desk = await lab.add('desk')
  const { peerId, addresses } = await desk.call('status')
  const keys = readFileSync(join(desk.home, 'keys.json'))
  await desk.set({ paths: [lab.files('source', { a: 10 })] })
  await expect(desk.call('backup')).rejects.toThrow('no neighbours yet')
  expect(await desk.kith('init')).toMatchObject(refusal('already has keys'))
  expect(await desk.kith('daemon')).toMatchObject(refusal('already running'))
  await expect(desk.call('join', { code: (await desk.call('invite')).code })).rejects.toThrow(
    'made that invitation',
  )

  const other = lab.blank('other')
  const setup = ['--no-mdns', '--listen', addresses[0].split('/p2p/')[0]]
  const made = await other.kith('init', '--json', ...setup)
  expect(await other.kith('daemon')).toMatchObject(refusal('the port is in use'))
  const heir = lab.blank('heir')
  const unknown = await kith(heir.home, ['recover', ...setup, '--peer', addresses[0]], {
    input: made.json().recoveryKey,
  })
  expect(unknown).toMatchObject(refusal('knows no member with this recovery key'))
  expect(existsSync(heir.home)).toBe(false)

  await desk.stop('SIGKILL')
  await desk.start()
  expect(await desk.call('status')).toMatchObject({ peerId })
  expect(await desk.stop('SIGTERM')).toBe(0)
  expect(readFileSync(join(desk.home, 'keys.json'))).toEqual(keys)
})

test('a holder sees no name or content, and a later backup sends little more than what changed', async () => {
  const lab = new Daemons()
  const [owner, holder] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  const source = lab.files('confidential-folder', {
    'salary-review.txt': 'the merger is on '.repeat(50),
    'video.bin': 40_000_000,
  })
  const video = readFileSync(join(source, 'video.bin'))
  await owner.set({ paths: [source] })
  const sentBy = async () => {
    const before = (await holder.call('status')).counters.receivedBytes
    await owner.call('backup')
    return (await holder.call('status')).counters.receivedBytes - before
  }
  expect(await sentBy()).toBeGreaterThan(40_000_000)
  expect(await sentBy()).toBeLessThan(5000)
  writeFileSync(
    join(source, 'video.bin'),
    Buffer.concat([video.subarray(0, 1e6), randomBytes(1), video.subarray(1e6)]),
  )
  expect(await sentBy()).toBeLessThan(6_000_000)
  expect(await lab.restored(owner, source)).toEqual(digests(source))

  const secrets = ['confidential', 'salary', 'merger', 'video.bin', video.subarray(5000, 5016)]
  for (const path of filesIn(holder.home)) {
    const seen = Buffer.concat([Buffer.from(path + holder.log), readFileSync(path)])
    expect(
      secrets.filter((secret) => seen.includes(secret)),
      path,
    ).toEqual([])
  }
})

test('a placement survives a participant that is frozen or killed, and runs started at once', async () => {
  const lab = new Daemons()
  const members = await lab.circle(['a', 'b', 'c', 'd', 'e'])
  for (const [at, member] of members.entries())
    await member.set({ paths: [lab.files(member.name, { data: 100_000 * (at + 1) })] })
  const [a, b, c, frozen, killed] = members
  const expectValid = ({ holders, short, fills }, owner: string, among: string[]) => {
    expect(short).toEqual([])
    expect(new Set(holders.map(({ name }) => name)).size).toBe(2)
    expect(holders.map(({ name }) => name)).not.toContain(owner)
    expect(fills.map(({ name }) => name)).toEqual(among)
  }

  const together = await Promise.all(
    members.map((member) => member.call('place', { algorithm: 'congest', dryRun: true })),
  )
  for (const [at, result] of together.entries())
    expectValid(result, members[at].name, ['a', 'b', 'c', 'd', 'e'])
  expect((await a.call('status')).counters.placements).toBe(0)

  // The run cannot pass its first step while one is frozen, so the other is killed in the middle of it.
  frozen.signal('SIGSTOP')
  const placing = a.call('place')
  await eventually(async () =>
    expect((await a.call('status')).activity).toMatchObject([{ phase: 'placing' }]),
  )
  await killed.destroy()
  expectValid(await placing, 'a', ['a', 'b', 'c'])
  expect(await b.call('backup')).toMatchObject({ copies: 2 })

  await expect(c.call('place', { algorithm: 'local' })).rejects.toThrow('r = 1')
  await frozen.stop('SIGKILL')
  expect((await c.call('place', { algorithm: 'local', replicas: 1 })).holders).toHaveLength(1)
  expect(await b.call('backup')).toMatchObject({ copies: 2 })
})

test('a dry run says why each holder is chosen, and later runs remember it', async () => {
  const lab = new Daemons()
  const [owner, , , far] = await lab.circle(['owner', 'near', 'next', 'far'])
  await far.set({ site: 'office' })
  await owner.set({ paths: [lab.files('documents', { data: 100_000 })] })
  const reasons = async () =>
    (await owner.call('place', { dryRun: true })).holders.map(({ why }) => why).sort()
  const offSite = 'far (office) was chosen because a copy there outlives the loss of another site'
  const even = 'was chosen because that keeps the fullest holder lowest, in proportion to the offers'
  await eventually(async () => expect((await reasons())[0]).toContain(offSite))
  await owner.call('backup')
  expect(await reasons()).toEqual([
    `${offSite}; it keeps its share.`,
    expect.stringContaining(`${even}; it keeps its share.`),
  ])
})
