// Runs in a mount namespace of its own, and prints how a store fares on a real file system of 4 MiB.
import { execFileSync } from 'node:child_process'
import { createHash, randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { systemClock } from '../../src/base/clock.js'
import { codeOf } from '../../src/base/errors.js'
import { silentLog } from '../../src/base/log.js'
import { openStore } from '../../src/storage/open-store.js'

const owner = 'a1'.repeat(32)
const [disk, mountPoint] = ['disk', 'mount'].map((name) => join(process.argv[2], name))
for (const folder of [disk, mountPoint]) mkdirSync(folder)
execFileSync('mount', ['-t', 'tmpfs', '-o', 'size=4m', 'tmpfs', disk])
execFileSync('mount', ['--bind', disk, mountPoint])

const open = () =>
  openStore({
    path: join(mountPoint, 'kith'),
    memoPath: join(process.argv[2], 'memo.json'),
    offerBytes: () => 1e9,
    deleteAfterMs: () => 1e9,
    clock: systemClock,
    log: silentLog,
  })
let store = await open()

async function put(sizeBytes: number, meanwhile = async () => {}) {
  const bytes = randomBytes(sizeBytes)
  const blob = { kind: 'pack', id: createHash('sha256').update(bytes).digest('hex'), sizeBytes } as const
  async function* body() {
    await meanwhile()
    yield bytes
  }
  await store.put(owner, blob, body())
  return blob
}

async function list() {
  const blobs = []
  for await (const blob of store.list(owner)) blobs.push(blob)
  return blobs
}

const fill = (name: string, sizeBytes: number) => async () =>
  writeFileSync(join(disk, name), Buffer.alloc(sizeBytes))
const blob = await put(1000)
const offerIsCapped = (await store.usage()).offeredBytes < 4 * 2 ** 20
const filledMidway = await put(2e6, fill('most', 3e6)).catch(codeOf)
await fill('rest', 5e6)().catch(() => {})
await store.close()
store = await open()
const full = await put(1).catch(codeOf)
const readBytes = (await buffer((await store.read(owner, blob)).body)).length
await store.release(owner, [blob])
await store.expire()
const released = (await list())[0].keptForMs !== undefined
const revived = (await store.revive(owner, [blob])).length
execFileSync('umount', [mountPoint])
const unmounted = await put(1).catch(codeOf)
execFileSync('mount', ['--bind', disk, mountPoint])
const back = (await list()).length
console.log(
  JSON.stringify({ offerIsCapped, filledMidway, full, readBytes, released, revived, unmounted, back }),
)
