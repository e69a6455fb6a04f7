import { once } from 'node:events'
import {
  chmodSync,
  closeSync,
  linkSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeSync,
} from 'node:fs'
import { join } from 'node:path'
import { describe, expect, test } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import type { Progress } from '../../src/base/work.js'
import { fingerprint, noise, writeFiles } from '../support/file-tree.js'
import { flipByte, type TestHolder, work } from '../support/holders.js'
import { openWorld, requestFor } from '../support/vault.js'

const LARGE = noise(18e6)

/** A vault whose source is one file, and which counts what is read from h0. */
async function withFile(bytes: Buffer, count = 1) {
  const world = await openWorld({ count, replicas: count })
  const [source, target] = [join(world.folder, 'source'), join(world.folder, 'target')]
  writeFiles(source, { large: bytes })
  const seen: Progress[] = []
  const watched = { ...work, onProgress: (progress: Progress) => void seen.push(progress) }
  const reads = { bytes: 0, limit: Infinity, atLimit: () => {} }
  const [{ holder }] = world.holders
  const { get } = holder
  holder.get = async (blob, range, signal) => {
    if (reads.bytes >= reads.limit) {
      reads.limit = Infinity
      reads.atLimit()
    }
    const reading = get(blob, range, signal)
    if (world.holders[0].state === 'online') reads.bytes += range?.length ?? 0
    return reading
  }
  const copy = join(target, source)
  return Object.assign(world, {
    source,
    copy,
    seen,
    reads,
    drafts: () => readdirSync(copy).flatMap((name) => (name === 'large' ? [] : join(copy, name))),
    backUp: (request = {}, given = watched) =>
      world.vault.backup({ ...requestFor([]), paths: [source], ...request }, given),
    restore: (given = watched) => world.vault.restore({ snapshot: 'latest', target }, given),
    /** The holder goes now, and is back after that long on a clock that skips pauses. */
    outage(away: TestHolder, durationMs: number) {
      const { clock } = world
      const [{ sleep }, backMs] = [clock, clock.elapsedMs + durationMs]
      away.state = 'away'
      clock.sleep = async (...pause) => {
        await sleep(...pause)
        if (clock.elapsedMs >= backMs) away.state = 'online'
      }
    },
  })
}

/** Calls `act` before the holder's nth request of a kind, as in 'put pack'. */
function atRequest(holder: TestHolder, request: string, nth: number, act: () => void) {
  const [method, kind] = request.split(' ')
  const original = holder.holder[method]
  let count = 0
  holder.holder[method] = (first, ...rest) => {
    if ((!kind || first.kind === kind) && ++count === nth) act()
    return original(first, ...rest)
  }
}

function writeAt(path: string, text: string, position: number) {
  const fd = openSync(path, 'r+')
  writeSync(fd, text, position)
  closeSync(fd)
}

describe('a backup', () => {
  test.each(['reserve', 'put pack', 'put index', 'put snapshot'])(
    'waits for its only holder when that goes at "%s", and sends everything once',
    async (request) => {
      const world = await withFile(LARGE.subarray(0, 1e6))
      const [holder] = world.holders
      atRequest(holder, request, 1, () => world.outage(holder, 200_000))
      expect(await world.backUp()).toMatchObject({ copies: 1 })
      expect(holder.receivedBytes).toBeLessThan(1.1e6)
      expect(world.seen.map(({ phase }) => phase)).toContain('waiting for h0')
    },
  )

  test('waits for its second holder only when a person asked for it', async () => {
    const world = await withFile(LARGE.subarray(0, 1e6), 2)
    const [, second] = world.holders
    atRequest(second, 'put pack', 1, () => world.outage(second, 200_000))
    expect(await world.backUp()).toMatchObject({ copies: 2 })
    writeFiles(world.source, { more: 'new' })
    atRequest(second, 'put pack', 1, () => world.outage(second, 200_000))
    const startMs = world.clock.elapsedMs
    expect(await world.backUp({ scheduled: true })).toMatchObject({ copies: 1 })
    expect(world.clock.elapsedMs).toBe(startMs)
  })

  test('on schedule leaves a holder that takes hours to the repair', async () => {
    const world = await withFile(LARGE.subarray(0, 1e6), 2)
    const slow = world.holders[1]
    slow.state = 'away'
    await world.backUp({ scheduled: true })
    slow.state = 'online'
    const fetching = new Promise<void>((begun) => {
      slow.holder.fetch = (_, __, signal, onArrived) => {
        if (world.seen.at(-1).doneBytes === 0) onArrived(20)
        begun()
        return world.clock.deadline(3_600_000, signal)
      }
    })
    const backingUp = world.backUp({ scheduled: true })
    await fetching
    expect(world.seen.at(-1)).toMatchObject({ phase: 'copying', doneBytes: 20 })
    await world.clock.pass(300_000)
    expect(await backingUp).toMatchObject({ copies: 1 })
  })

  test('that was cancelled inside a large file sends only the rest', async () => {
    const world = await withFile(LARGE)
    const stop = new AbortController()
    const onProgress = ({ phase, doneBytes }: Progress) => {
      if (phase === 'backing up' && doneBytes > 8e6) stop.abort(new Error('cancelled'))
    }
    await expect(world.backUp({}, { signal: stop.signal, onProgress })).rejects.toThrow('cancelled')
    expect(world.holders[0].receivedBytes).toBeGreaterThan(8e6)
    await world.backUp()
    expect(world.holders[0].receivedBytes).toBeLessThan(LARGE.length + 50_000)
  })

  test('shows as done only what has arrived', async () => {
    const world = await withFile(LARGE.subarray(0, 4e6))
    const [{ holder }] = world.holders
    const { put } = holder
    const shown: number[] = []
    holder.put = (blob, bytes, signal, onArrived) => {
      for (const share of bytes.length > 1e6 ? [0, 0.25, 0.5] : []) {
        onArrived(bytes.length * share)
        shown.push(Math.round(world.seen.at(-1).doneBytes / 1e6))
      }
      return put(blob, bytes, signal)
    }
    await world.backUp()
    expect(shown).toEqual([0, 1, 2])
    expect(world.seen.findLast(({ phase }) => phase === 'backing up')).toMatchObject({
      doneBytes: 4e6,
      totalBytes: 4e6,
    })
  })

  test('makes its snapshot on the fast holder first, and then brings up the slow one', async () => {
    const world = await withFile(LARGE.subarray(0, 1e6), 2)
    const [fast, slow] = world.holders
    const { put } = slow.holder
    slow.holder.put = async (blob, bytes, signal) => {
      if (fast.files('snapshot').length > 0) return put(blob, bytes, signal)
      await once(signal, 'abort')
      throw signal.reason
    }
    let taken = 0
    const { put: putFast } = fast.holder
    fast.holder.put = (...request) => putFast(...request).then(() => void taken++)
    const backingUp = world.backUp()
    await expect.poll(() => taken, { timeout: 60_000 }).toBe(2)
    await world.clock.pass(10_000)
    expect(await backingUp).toMatchObject({ copies: 2 })
    const { phase, doneBytes, totalBytes } = world.seen.at(-1)
    expect([phase, doneBytes]).toEqual(['copying', totalBytes])
  })
})

describe('a restore', () => {
  const FILE = LARGE.subarray(0, 9e6)

  /** After a restore that fetched about half, and gave up on its holder. */
  async function halfRestored(prepare?: (path: string) => void) {
    const world = await withFile(FILE)
    prepare?.(join(world.source, 'large'))
    await world.backUp()
    Object.assign(world.reads, { limit: 4e6, atLimit: () => world.outage(world.holders[0], Infinity) })
    const { problems } = await world.restore()
    expect(problems).toEqual([
      { path: join(world.source, 'large'), reason: expect.stringContaining('h0 is back') },
    ])
    const fetchedBytes = world.reads.bytes
    /** Returns what it fetched. */
    const finish = async () => {
      await world.states('online')
      world.reads.bytes = 0
      expect((await world.restore()).problems).toEqual([])
      expect(readdirSync(world.copy)).toEqual(['large'])
      expect(readFileSync(join(world.copy, 'large')).equals(readFileSync(join(world.source, 'large')))).toBe(
        true,
      )
      return world.reads.bytes
    }
    return { world, fetchedBytes, finish, draft: world.drafts()[0] }
  }

  test('waits out an outage inside a large file, and fetches everything once', async () => {
    const world = await withFile(FILE)
    await world.backUp()
    Object.assign(world.reads, { limit: 4e6, atLimit: () => world.outage(world.holders[0], 200_000) })
    expect((await world.restore()).problems).toEqual([])
    expect(fingerprint(world.copy)).toEqual(fingerprint(world.source))
    expect(world.reads.bytes).toBeLessThan(FILE.length + 10_000)
    expect(world.seen.map(({ phase }) => phase)).toContain('waiting for h0')
    expect(world.seen.at(-1)).toMatchObject({ phase: 'restoring', doneBytes: 9e6, totalBytes: 9e6 })
  })

  test('that gave up keeps a private draft, also through a try with the holder still away, and then fetches the rest', async () => {
    const { world, fetchedBytes, finish, draft } = await halfRestored()
    expect(statSync(draft).mode & 0o777).toBe(0o600)
    expect(world.vault.health().faults).toBe(0)
    expect((await world.restore()).problemCount).toBe(1)
    expect(fetchedBytes + (await finish())).toBeLessThan(FILE.length + 10_000)
  })

  test('fetches again what is damaged in a kept draft, and clears what is in a hole or past the end', async () => {
    const { fetchedBytes, finish, draft } = await halfRestored((path) => truncateSync(path, 20e6))
    flipByte(
      draft,
      readFileSync(draft).findIndex((byte) => byte !== 0),
    )
    for (const position of [15e6, 21e6]) writeAt(draft, 'junk', position)
    const allBytes = fetchedBytes + (await finish())
    expect(allBytes).toBeGreaterThan(FILE.length + 10_000)
    expect(allBytes).toBeLessThan(FILE.length + 2.2e6)
  })

  test.each<[string, (draft: string, outside: string) => void]>([
    [
      'a symbolic link',
      (draft, outside) => {
        renameSync(draft, outside)
        symlinkSync(outside, draft)
      },
    ],
    ['a file with another name', linkSync],
    ['a file that others can read', (draft) => chmodSync(draft, 0o644)],
  ])('does not write into %s that lies in the place of its draft', async (_, tamper) => {
    const { world, finish, draft } = await halfRestored()
    const outside = join(world.folder, 'outside')
    tamper(draft, outside)
    const content = () => lstatSync(outside, { throwIfNoEntry: false }) && readFileSync(outside, 'latin1')
    const was = content()
    expect(await finish()).toBeGreaterThan(FILE.length)
    expect(content() === was).toBe(true)
  })

  test('of one path knows its size, and a listing waits too', async () => {
    const world = await withFile(FILE.subarray(0, 1000))
    await world.backUp()
    const { source: path, holders } = world
    await world.vault.restore(
      { snapshot: 'latest', target: world.copy, path },
      { ...work, onProgress: (each) => world.seen.push(each) },
    )
    expect(world.seen.at(-1)).toMatchObject({ phase: 'restoring', totalBytes: 1000 })
    const { get } = holders[0].holder
    holders[0].holder.get = () => {
      holders[0].holder.get = get
      return Promise.reject(new KithError('unreachable', 'The link is down.'))
    }
    const paths = []
    for await (const entry of world.vault.list({ snapshot: 'latest', path }, work)) paths.push(entry.path)
    expect(paths).toContain(join(path, 'large'))
  })
})
