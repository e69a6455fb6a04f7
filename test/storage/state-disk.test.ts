import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { z } from 'zod'
import { withEditLock } from '../../src/config/edit-lock.js'
import { explainDiskError, isDiskFull, makeFolder, writeAtomic } from '../../src/storage/durable.js'
import { RecordFile } from '../../src/storage/record-file.js'
import { scratchFolder } from '../support/holders.js'
import { sickDisk } from '../support/sick-disk.js'

vi.mock('node:fs', async (real) => ({
  ...(await real<object>()),
  openSync: () => {
    throw Object.assign(new Error('EROFS'), { code: 'EROFS' })
  },
}))
vi.mock('node:fs/promises', async (real) => {
  const { sickDisk } = await import('../support/sick-disk.js')
  return sickDisk.wrap(await real())
})
afterEach(() => sickDisk.reset())

test.each([
  ['ENOSPC', 'write', 'disk-full', 'Free some space'],
  ['EDQUOT', 'sync', 'disk-full', 'raise the quota'],
  ['ENOSPC', 'rename', 'disk-full', 'Free some space'],
  ['EROFS', 'create', 'disk-read-only', 'mount it for writing'],
])(
  '%s on %s names the folder and a remedy, and leaves the old file alone',
  async (cause, call, code, remedy) => {
    const folder = scratchFolder()
    const path = join(folder, 'plan.json')
    await writeAtomic(path, 'old')
    sickDisk.fail(cause, [call, 'mkdir'], folder)
    const writes = [
      () => writeAtomic(path, 'new'),
      () => new RecordFile(path, z.object({})).write({}),
      () => makeFolder(join(folder, 'catalog')),
    ]
    for (const write of writes) {
      const error = await write().catch((error) => error)
      expect(error).toMatchObject({
        name: 'KithError',
        code,
        message: expect.stringMatching(`${folder}: .*${remedy}`),
      })
      expect(isDiskFull(error)).toBe(code === 'disk-full')
    }
    expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['plan.json'], 'old'])
  },
)

test('a lock that cannot be made is explained', async () => {
  await expect(withEditLock('/state/config.lock', async () => {})).rejects.toMatchObject({
    code: 'disk-read-only',
    message: expect.stringContaining('in /state:'),
  })
})

test('other errors are left as they are', () => {
  const error = Object.assign(new Error('EIO'), { code: 'EIO' })
  expect(explainDiskError(error, '/state/plan.json')).toBe(error)
})
