// Backs up or restores in a process of its own, which can drop its privileges or be killed.
// Its holder is a plain folder. It runs inside the copy of the build that `ownerProcess` makes.
import { mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Repository } from './dist/backup/repository/repository.js'
import { restore } from './dist/backup/restore/restore.js'
import { backup } from './dist/backup/save/backup.js'
import { systemClock } from './dist/base/clock.js'

const { folder, uid, steps, dieAfterPacks, dieRestoring, failRestoring } = JSON.parse(process.argv[2])
if (uid) {
  process.setgroups([])
  process.setgid(uid)
  process.setuid(uid)
}
const die = () => process.kill(process.pid, 'SIGKILL')
const interrupt = () => {
  throw new Error('interrupted')
}
const held = (kind) => join(folder, 'held', kind)
for (const kind of ['pack', 'index', 'snapshot']) mkdirSync(held(kind), { recursive: true })

const replicas = {
  async save({ kind, id }, bytes) {
    writeFileSync(join(folder, 'arriving'), bytes)
    renameSync(join(folder, 'arriving'), join(held(kind), id))
    if (readdirSync(held('pack')).length === dieAfterPacks) die()
    return 1
  },
  async load({ kind, id }, range, accept) {
    const bytes = readFileSync(join(held(kind), id))
    return accept(new Uint8Array(range ? bytes.subarray(range.offset, range.offset + range.length) : bytes))
  },
  list: (kind) =>
    readdirSync(held(kind)).map((id) => ({ kind, id, sizeBytes: statSync(join(held(kind), id)).size })),
  isInReach: () => true,
  spoiltBlocks: () => [],
}
const keys = { seal: Buffer.alloc(32, 1), name: Buffer.alloc(32, 2), chunker: Buffer.alloc(32, 3) }
const repository = await Repository.open({ folder: join(folder, 'state'), keys, replicas })
const work = {
  signal: new AbortController().signal,
  onProgress: dieRestoring ? die : failRestoring && interrupt,
}
const source = { paths: [join(folder, 'source')], exclude: [], ownFolders: [], machine: 'desk', settings: {} }
const shipment = { admit: async () => {}, conclude: (record) => repository.saveSnapshot(record, work.signal) }
const results = []
for (const step of steps) {
  results.push(
    step === 'backup'
      ? await backup(repository, source, { clock: systemClock, shipment }, work)
      : await restore(
          repository,
          { snapshot: 'latest', target: join(folder, 'target'), ...step },
          work,
        ).catch((error) => error.message),
  )
}
await repository.close()
console.log(JSON.stringify(results))
