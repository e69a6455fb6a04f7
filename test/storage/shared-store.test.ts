import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { blobOf, DAY_MS, OWNER, work } from '../support/holders.js'
import { listed, put, read, storeSite } from './setting.js'

const IDS = { nas: 'c3'.repeat(32), desk: 'd4'.repeat(32) }
type Name = keyof typeof IDS

/** One folder, and a circle whose members the test may change. */
function setUp(...members: Name[]) {
  const site = storeSite()
  const circle = new Set(members)
  const openAs = (name: Name) =>
    site.open({
      member: IDS[name],
      memoPath: join(site.folder, name),
      memberName: (id) => [...circle].find((other) => other !== name && IDS[other] === id),
    })
  const marker = join(site.path, 'kith-store.json')
  const contents = () => [readdirSync(site.path, { recursive: true }).sort(), readFileSync(marker, 'utf8')]
  return { ...site, circle, openAs, marker, contents }
}

test('a second member is refused the folder, and touches nothing in it', async () => {
  const { openAs, path, clock, contents } = setUp('nas', 'desk')
  const nas = await openAs('nas')
  const { blob } = await put(nas)
  await nas.release(OWNER, [blob])
  await nas.close()
  writeFileSync(join(path, 'kith-incoming', 'half'), 'half')
  const before = contents()

  const desk = await openAs('desk')
  expect(await desk.usage()).toMatchObject({
    offeredBytes: 0,
    usedBytes: 0,
    problemCode: 'store-shared',
    problem: expect.stringMatching(/belongs to nas.*kith config set store DIR.*kith remove nas/),
  })
  const requests = [
    () => put(desk),
    () => listed(desk),
    () => read(desk, blob),
    () => desk.revive(OWNER, [blob]),
    () => desk.reserve(OWNER, 1),
    () => desk.purge({}),
  ]
  for (const request of requests)
    await expect(request()).rejects.toMatchObject({
      code: 'store-shared',
      message: expect.not.stringContaining(path),
    })
  clock.pass(100 * DAY_MS)
  await desk.expire()
  await desk.scrub(1e9, work.signal)
  await desk.close()
  expect(contents()).toEqual(before)
})

test('the earliest claimant keeps the store, although a stranger opened it first and only joins later', async () => {
  const { openAs, circle, contents, clock } = setUp()
  const { blob } = await put(await openAs('nas'))
  const desk = await openAs('desk')
  expect(await listed(desk)).toEqual([blob])
  circle.add('nas').add('desk')
  const before = contents()
  clock.pass(DAY_MS)
  await desk.close()
  expect(contents()).toEqual(before)
  await expect(listed(desk)).rejects.toMatchObject({ code: 'store-shared' })
  expect(await listed(await openAs('nas'))).toEqual([blob])
})

test('the store passes to the next member when the first is removed', async () => {
  const { openAs, circle } = setUp('nas', 'desk')
  const [nas, desk] = [await openAs('nas'), await openAs('desk')]
  await put(nas)
  circle.delete('nas')
  expect(await desk.usage()).toMatchObject({ offeredBytes: 10_000, usedBytes: 1000 })
})

test('a marker with no claim is claimed, and keeps its age', async () => {
  const { open, openAs, marker } = setUp('nas', 'desk')
  await open()
  writeFileSync(marker, '{"version":1,"ageMs":77,"scrubbed":""}')
  await openAs('desk')
  await (await open()).close()
  expect(JSON.parse(readFileSync(marker, 'utf8'))).toEqual({
    version: 1,
    ageMs: 77,
    scrubbed: '',
    claims: [IDS.desk],
  })
})

test('a member whose claim was overwritten by a simultaneous one gives way', async () => {
  const { openAs, marker } = setUp('nas', 'desk')
  const desk = await openAs('desk')
  writeFileSync(marker, JSON.stringify({ version: 1, ageMs: 0, scrubbed: '', claims: [IDS.nas] }))
  await expect(put(desk)).rejects.toMatchObject({ code: 'store-shared' })
})

test('a running member writes its claim back into a torn marker', async () => {
  const { openAs, marker } = setUp('nas', 'desk')
  const nas = await openAs('nas')
  writeFileSync(marker, 'torn')
  await nas.usage()
  expect((await (await openAs('desk')).usage()).problemCode).toBe('store-shared')
})

test("a stranger that opens the folder spares another's blob that is arriving", async () => {
  const { openAs, clock } = setUp()
  clock.wallMs = Date.now()
  const nas = await openAs('nas')
  const bytes = randomBytes(1000)
  async function* body() {
    await openAs('desk')
    yield bytes
  }
  await nas.put(OWNER, blobOf(bytes), body())
  expect(await listed(nas)).toEqual([blobOf(bytes)])
})
