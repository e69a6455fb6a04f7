import { join } from 'node:path'
import { expect, test } from 'vitest'
import { idsOn } from '../support/backed-up.js'
import { type Daemon, Daemons, digests, eventually } from '../support/daemons.js'

/** A circle in which every member knows where each stands. */
async function circleAt(sites: Record<string, string[]>, settings = {}) {
  const lab = new Daemons()
  const members = await lab.circle(Object.values(sites).flat(), settings)
  for (const [site, names] of Object.entries(sites))
    for (const name of names) await lab.named(name).set({ site })
  await eventually(async () => {
    for (const member of members)
      expect((await member.call('status')).neighbours.filter(({ site }) => !site)).toEqual([])
  })
  return { lab, members }
}

const idsAt = (...holders: Daemon[]) => [...new Set(holders.flatMap(idsOn))].sort()

function onTwoSites(owner: Daemon) {
  return eventually(async () => {
    const { backup, activity } = await owner.call('status')
    expect([backup.sites, backup.copies, activity]).toEqual([2, 2, []])
  })
}

test('status follows a change of site, and remembers it while its machine is away', async () => {
  const lab = new Daemons()
  const [desk, nas, pi] = await lab.circle(['desk', 'nas', 'pi'])
  await desk.set({ paths: [lab.files('source', { note: 1000 })] })
  await desk.call('backup')
  expect((await desk.kith('status')).stdout).not.toMatch(/\bsites?\b|fire/i)
  for (const each of [desk, nas, pi]) await each.kith('config', 'set', 'site', ' Home ')
  await eventually(async () =>
    expect((await desk.kith('status')).stdout).toMatch(
      /^Safe: .*\nNote: A fire at home would destroy the backup.*No neighbour stands at another site/,
    ),
  )
  await pi.kith('config', 'set', 'site', "Aunt May's")
  await onTwoSites(desk)
  await Promise.all([pi.stop(), desk.stop()])
  await desk.start()
  expect((await desk.kith('status')).stdout).toContain(
    "A fire at home would be survived: there is a whole copy at aunt may's.",
  )
  await eventually(async () => expect(await desk.online()).toEqual(['nas']))
  const removal = await desk.kith('remove', 'pi')
  expect(removal.stdout).toContain('This leaves desk with no whole copy outside its own site.')
})

test.each(['whole', 'split'])(
  'the holders put the lost off-site copy of a dead owner off the site again (%s)',
  async (spread) => {
    const { lab, members } = await circleAt(
      { home: ['desk', 'a', 'b'], office: ['x', 'y', 'z'] },
      { repairAfter: '2s', spread, offer: 0 },
    )
    const [desk, a, b, x, y, z] = members
    for (const holder of [a, x]) await holder.set({ offer: '100MB' })
    const source = lab.files('source', { film: 30_000_000 })
    await desk.set({ paths: [source] })
    await eventually(async () => expect(await desk.call('backup')).toMatchObject({ copies: 2 }))
    const ids = idsOn(a)
    await desk.destroy()
    // The member at home is the least full, and would be chosen but for its site.
    await b.set({ offer: '10GB' })
    for (const spare of [y, z]) await spare.set({ offer: '100MB' })
    await x.destroy()
    await eventually(() => expect(idsAt(y, z)).toEqual(ids))
    expect(idsOn(b)).toEqual([])

    const [leaver, stayer] = [y, z].sort((one, other) => idsOn(other).length - idsOn(one).length)
    expect((await leaver.kith('leave', '--json')).json()).toEqual({
      freedBytes: expect.any(Number),
      short: [],
    })
    expect([idsOn(stayer), idsOn(b)]).toEqual([ids, []])
    await Promise.all([a.destroy(), b.destroy()])
    const heir = await lab.recover(desk, stayer)
    expect(await lab.restored(heir, source)).toEqual(digests(source))
    expect(await heir.call('status')).toMatchObject({ site: 'home' })
  },
)

test.each(['home', 'office'])(
  'every machine at %s is destroyed, and a whole and a split backup come back from the other site',
  async (burnt) => {
    const sites = { home: ['desk', 'laptop', 'nas'], office: ['x', 'y'] }
    const { lab, members } = await circleAt(sites, { offer: '1GB' })
    const [desk, laptop, , x, y] = members
    // Balance alone would put nearly all at home. Neither offer at the office has room for the split backup.
    for (const each of [x, y]) await each.set({ offer: '48MB' })
    const owners = [
      { owner: desk, spread: 'whole', source: lab.files('letters', { letter: 2_000_000 }) },
      { owner: laptop, spread: 'split', source: lab.files('films', { film: 50_000_000 }) },
    ]
    for (const { owner, spread, source } of owners) {
      await owner.kith('config', 'set', 'spread', spread)
      await owner.kith('add', source)
      expect((await owner.kith('backup', '--json')).json()).toMatchObject({ copies: 2 })
    }
    for (const { owner } of owners) {
      await onTwoSites(owner)
      expect((await owner.kith('status')).stdout).toContain('A fire at home would be survived')
    }
    expect(await laptop.holders()).toEqual(expect.arrayContaining(['x', 'y']))

    await Promise.all(sites[burnt].map((name) => lab.named(name).destroy()))
    for (const { owner, source } of owners) {
      const heir = burnt === 'home' ? await lab.recover(owner, x) : owner
      const target = join(lab.folder, `restored-${owner.name}`)
      expect(await heir.kith('restore', 'latest', '--target', target)).toMatchObject({ code: 0 })
      expect(digests(join(target, source))).toEqual(digests(source))
    }
  },
)

test.each(['whole', 'split'])(
  'naming the sites moves a copy out, and `remove` hands it on before its holder goes (%s)',
  async (spread) => {
    const lab = new Daemons()
    const [desk, a, b, x, y] = await lab.circle(['desk', 'a', 'b', 'x', 'y'], { spread })
    for (const each of [x, y]) await each.set({ offer: 0 })
    await desk.set({ paths: [lab.files('source', { film: 20_000_000 })] })
    await desk.call('backup')
    for (const each of [desk, a, b]) await each.set({ site: 'home' })
    for (const each of [x, y]) await each.set({ site: 'office' })
    await x.set({ offer: '50MB' })
    await onTwoSites(desk)
    await y.set({ offer: '50MB' })
    expect((await a.kith('remove', 'x', '--json')).json()).toEqual({ removed: 'x', short: [] })
    expect((await desk.call('status')).backup).toMatchObject({ copies: 2, sites: 2 })
  },
)
