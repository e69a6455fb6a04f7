import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { loadIdentity } from '../../src/node/circle/identity.js'
import { caller } from '../support/caller.js'
import { Daemons, digests, eventually, filesIn } from '../support/daemons.js'
import { blobOf, work } from '../support/holders.js'
import { flipAt, portOf, Relay } from '../support/relay.js'

const { signal } = work
const SIZE = 12e6

test('blobs take a lane, and a lane that is spoilt or blocked costs no copy', async () => {
  const lab = new Daemons()
  const relays = [await Relay.to(), await Relay.to()]
  const preload = `--require "${join(import.meta.dirname, '../support/lanes-through.cjs')}"`
  const [owner, holder] = await Promise.all(
    ['desk', 'nas'].map((name, at) =>
      lab.add(
        name,
        { replicas: 1 },
        { env: { NODE_OPTIONS: preload, KITH_TEST_LANE_PORT: `${relays[at].port}` } },
      ),
    ),
  )
  await holder.call('join', { code: (await owner.call('invite')).code })
  const relayed = () => relays[0].relayedBytes + relays[1].relayedBytes
  /** A new link, which has forgotten that its lanes failed. */
  async function relink(meddle: Relay['meddle']) {
    await holder.stop()
    await holder.start()
    relays[0].targetPort = portOf(await holder.address())
    relays[1].targetPort = portOf(await owner.address())
    for (const relay of relays) Object.assign(relay, { meddle, relayedBytes: 0, connections: 0 })
    await eventually(async () => expect(await owner.online()).toEqual(['nas']))
  }
  const source = lab.files('source', { first: SIZE })
  await owner.set({ paths: [source] })
  async function backUpMore(name: string) {
    lab.files('source', { [name]: SIZE })
    expect(await owner.call('backup')).toMatchObject({ copies: 1 })
  }

  await relink(undefined)
  await backUpMore('first')
  expect(await lab.restored(owner, source)).toEqual(digests(source))
  expect(relayed()).toBeGreaterThan(SIZE)

  let flips = 0
  await relink(flipAt(2e6, () => flips++))
  await backUpMore('second')
  expect(flips).toBeGreaterThan(0)
  flips = 0
  await relink(flipAt(2e6, () => flips++))
  expect(await lab.restored(owner, source)).toEqual(digests(source))
  expect(flips).toBeGreaterThan(0)

  await relink(() => 'cut')
  await backUpMore('third')
  expect(await lab.restored(owner, source)).toEqual(digests(source))
  expect([relayed(), relays[0].connections + relays[1].connections > 0]).toEqual([0, true])

  expect(await owner.call('check', { readData: true })).toMatchObject({ ok: true, mended: 0 })
  expect(owner.log + holder.log).not.toMatch(/"level":"(error|warn)"/)
})

test('a put and a get go on where they were, however often the link is cut', async () => {
  const lab = new Daemons()
  const [owner, holder] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  await owner.stop()
  const relay = await Relay.to(portOf(await holder.address()))
  const desk = await caller(await loadIdentity(owner.home), owner.home, holder, relay.port)
  // No connection lasts for a whole blob.
  relay.meddle = (_, { offset }) => (offset > SIZE / 3 ? 'cut' : undefined)
  const again = async () => desk.holderOver((await desk.link()).connection)
  async function inTheEnd<T>(transfer: (remote: Awaited<ReturnType<typeof again>>) => Promise<T>) {
    for (let cuts = 0; cuts < 8; cuts++) {
      try {
        return { result: await transfer(await again()), cuts }
      } catch (error) {
        expect(error).toMatchObject({ code: 'unreachable' })
      }
    }
    throw new Error('It makes no progress.')
  }
  const bytes = randomBytes(SIZE)
  const arrived: number[] = []
  const put = await inTheEnd((remote) =>
    remote.put(blobOf(bytes), bytes, signal, (count) => arrived.push(count)),
  )
  expect(put.cuts).toBeGreaterThan(1)
  expect(arrived).toEqual(arrived.toSorted((a, b) => a - b))
  expect(new Set(arrived).size).toBeGreaterThan(5)
  expect(arrived.at(-1)).toBe(SIZE)

  const whole = await inTheEnd((remote) => remote.get(blobOf(bytes), undefined, signal))
  expect([whole.cuts > 1, bytes.equals(whole.result)]).toEqual([true, true])
  const part = await inTheEnd((remote) => remote.get(blobOf(bytes), { offset: 1001, length: 9e6 }, signal))
  expect([part.cuts > 1, bytes.subarray(1001, 9e6 + 1001).equals(part.result)]).toEqual([true, true])

  // What an owner will not finish is removed: when it gives up, and when it ends its work.
  const drafts = () => filesIn(join(holder.store, 'kith-incoming'))
  const other = randomBytes(SIZE)
  const giveUp = new AbortController()
  const givenUp = (await again()).put(blobOf(other), other, giveUp.signal, () => giveUp.abort())
  await expect(givenUp).rejects.toThrow()
  await eventually(() => expect(drafts()).toEqual([]))
  await expect((await again()).put(blobOf(other), other, signal)).rejects.toThrow()
  const remote = await again()
  await remote.reserve(SIZE, signal)
  expect(drafts()).toHaveLength(1)
  await remote.reserve(0, signal)
  expect(drafts()).toEqual([])
})
