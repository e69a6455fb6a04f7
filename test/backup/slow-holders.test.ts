import { describe, expect, test } from 'vitest'
import { Laggards } from '../../src/backup/holders/laggards.js'
import { COMMAND_PATIENCE_MS } from '../../src/backup/holders/patience.js'
import { KithError } from '../../src/base/errors.js'
import { sideBySide } from '../../src/base/side-by-side.js'
import { Speedometer } from '../../src/base/speedometer.js'
import type { Progress } from '../../src/base/work.js'
import { timedHolders, Wire } from '../support/timed-holders.js'

// All times here are those of a manual clock.
type World = Awaited<ReturnType<typeof timedHolders>>
const PACK = new Uint8Array(8e6)
const packs = (count: number) =>
  Array.from({ length: count }, (_, i) => ({ kind: 'pack' as const, id: `${i}`, sizeBytes: PACK.length }))
const newSignal = () => new AbortController().signal

/** As a backup does. Returns how long it took, and how many packs each holder has. */
async function ship(world: World, count: number) {
  const { replicas, ledger, holders } = world
  replicas.laggards = new Laggards(world.clock)
  const tookMs = await world.time(
    sideBySide(packs(count), async (pack) => void (await replicas.save(pack, PACK, newSignal()))),
  )
  return { tookMs, held: holders.map(({ id }) => ledger.all('pack').filter(({ on }) => on[id]).length) }
}

function read({ replicas, ledger, holders }: World, length: number, signal = newSignal()) {
  const [pack] = packs(1)
  for (const { id } of holders) ledger.note(pack, id, 'live')
  ledger.amend(pack, { standing: 'own' })
  return replicas.load(pack, { offset: 0, length }, () => {}, signal)
}

const readMany = (world: World, count: number) =>
  world.time(sideBySide(packs(count), () => read(world, 1.5e6)))

describe('a backup', () => {
  test('goes on without a slow holder, which then reads none of its buffers', async () => {
    const world = await timedHolders([new Wire(1), new Wire(1000)])
    const { tookMs, held } = await ship(world, 30)
    expect(held).toEqual([0, 30])
    expect(tookMs).toBeLessThan(10_000)
    expect(world.holders[0]).toMatchObject({ active: 0, begun: 3 })
    expect(world.requests.failure('h0')).toBeUndefined()
  })

  test('notices a holder that turns slow late', async () => {
    const world = await timedHolders([new Wire(100), new Wire(100)])
    const [{ holder }] = world.holders
    const { put } = holder
    holder.put = (...request) => {
      if (request[0].id === '90') world.holders[0].wire = new Wire(1)
      return put(...request)
    }
    const { tookMs, held } = await ship(world, 100)
    expect(held[1]).toBe(100)
    expect(tookMs).toBeLessThan(100 * 640 + 40_000)
  })

  test('keeps holders that are equally slow, on their own links or on one', async () => {
    const shared = new Wire(1)
    for (const wires of [
      [new Wire(1), new Wire(1.5)],
      [shared, shared, shared],
    ])
      expect((await ship(await timedHolders(wires), 4)).held).toEqual(wires.map(() => 4))
  })

  test('keeps a fast holder that stalls for seconds', async () => {
    const world = await timedHolders([new Wire(10_000), new Wire(10_000)])
    let pieces = 0
    world.holders[0].delay = () => (pieces++ % 150 === 0 ? 4000 : 0)
    expect((await ship(world, 100)).held).toEqual([100, 100])
  })

  test('falls back on the slow holder when the fast one is full', async () => {
    const world = await timedHolders([new Wire(10), new Wire(1000)])
    const { holder } = world.holders[1]
    const { put } = holder
    holder.put = (...request) =>
      Number(request[0].id) < 4 ? put(...request) : Promise.reject(new KithError('no-space', 'Full.'))
    expect((await ship(world, 6)).held).toEqual([2, 4])
  })

  test.each([1, 2])(
    'split in %i copies, gives the share of a slow holder to the others',
    async (replicas) => {
      const wires = [new Wire(1), new Wire(1000), new Wire(1000)]
      const { tookMs, held } = await ship(await timedHolders(wires, { replicas, spread: 'split' }), 30)
      expect([held[0], held[1] + held[2]]).toEqual([0, 30 * replicas])
      expect(tookMs).toBeLessThan(15_000)
    },
  )
})

describe('reading', () => {
  test.each([1, 2, 100])(
    '%i ranges do not wait for a slow holder, whichever is asked first',
    async (count) => {
      for (const speeds of [
        [1, 1000],
        [1000, 1],
        [1, 1, 1000],
      ]) {
        const world = await timedHolders(speeds.map((mbit) => new Wire(mbit)))
        expect(await readMany(world, count)).toBeLessThan(count * 12 + 1000)
        expect(world.holders.map(({ active }) => active)).toEqual(speeds.map(() => 0))
        expect(world.requests).toMatchObject({ faults: 0, cutOffs: 0 })
      }
    },
  )

  test('uses two equal holders at once', async () => {
    const world = await timedHolders([new Wire(20), new Wire(20)])
    expect(await readMany(world, 40)).toBeLessThan(0.7 * 40 * 600)
  })

  test('asks for next to nothing twice when the slow link is its own', async () => {
    const shared = new Wire(1)
    const world = await timedHolders([shared, shared])
    await readMany(world, 20)
    expect(world.holders[0].begun + world.holders[1].begun).toBeLessThanOrEqual(21)
  })

  test('turns from a holder that has fallen silent before its link is known to be lost', async () => {
    const world = await timedHolders([new Wire(1000), new Wire(100)])
    await readMany(world, 20)
    world.holders[0].delay = () => 90_000
    expect(await readMany(world, 20)).toBeLessThan(10_000)
  })
})

describe('a lost link', () => {
  async function patient(wires = [new Wire(10)]) {
    const world = await timedHolders(wires)
    const seen: Progress[] = []
    const work = { signal: newSignal(), onProgress: (progress: Progress) => void seen.push(progress) }
    return { ...world, seen, signal: world.requests.withPatience(work, COMMAND_PATIENCE_MS).signal }
  }

  test('is waited out each time, by name, and blames no copy', async () => {
    const world = await patient()
    const [holder] = world.holders
    for (const transfer of [
      () => read(world, 1e6, world.signal),
      () => world.replicas.save(packs(2)[1], PACK, world.signal),
      () => world.replicas.loadFrom(holder, packs(1)[0], { offset: 0, length: 1e6 }, () => {}, world.signal),
    ]) {
      const moving = transfer()
      holder.state = 'away'
      await world.clock.pass(COMMAND_PATIENCE_MS - 10_000)
      expect(world.seen.at(-1)).toMatchObject({ phase: 'waiting for h0', waiting: { for: ['h0'] } })
      holder.state = 'online'
      await world.time(moving)
      expect(world.seen.at(-1).waiting).toBeUndefined()
    }
    expect(world.requests.faults).toBe(0)
  })

  test('is given up on once, and then costs no more time', async () => {
    const world = await patient()
    world.holders[0].state = 'away'
    const fails = () =>
      expect(read(world, 1e6, world.signal)).rejects.toMatchObject({ code: 'missing-blob', holders: ['h0'] })
    expect(Math.round((await world.time(fails())) / 60_000)).toBe(5)
    expect(await world.time(fails())).toBe(0)
  })

  test('does not hold the work for ever when every try ends at the same byte', async () => {
    const world = await patient()
    world.holders[0].holder.get = async (_blob, _range, _signal, onArrived) => {
      onArrived(1000)
      throw new KithError('unreachable', 'The link is down.')
    }
    await world.time(expect(read(world, 1e6, world.signal)).rejects.toMatchObject({ holders: ['h0'] }))
  })

  test('is not waited for when the holder was away from the start', async () => {
    const world = await timedHolders([new Wire(10)])
    world.holders[0].state = 'away'
    const { signal } = world.requests.withPatience({ signal: newSignal() }, COMMAND_PATIENCE_MS)
    expect(await world.time(expect(read(world, 1e6, signal)).rejects.toThrow('h0 has one'))).toBe(0)
  })
})

test('the time left follows the recent speed, and a wait does not count', () => {
  const speedometer = new Speedometer()
  const at = (second: number, doneBytes: number, phase = 'restoring') => {
    const progress = { phase, doneBytes, totalBytes: 100_000 }
    speedometer.note(progress, second * 1000)
    return speedometer.complete(progress, second * 1000)
  }
  expect(at(0, 0).secondsLeft).toBeUndefined()
  for (let second = 1; second < 40; second++) at(second, 50_000 + second * 100)
  expect(at(40, 54_000)).toMatchObject({ bytesPerSecond: 100, secondsLeft: 460 })
  at(41, 54_000, 'waiting for nas')
  at(300, 54_000)
  expect(at(302, 56_000)).toMatchObject({ bytesPerSecond: 1000, secondsLeft: 44 })
})
