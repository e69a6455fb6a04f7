import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { expect, onTestFinished, test, vi } from 'vitest'
import { PartQueue } from '../../src/backup/save/part-queue.js'
import { openOwner } from '../support/repository.js'

const insert = (rows: number) =>
  `insert into t select hex(randomblob(8)), randomblob(500) from generate_series(1, ${rows})`

test.each([
  [
    'wal',
    'pragma wal_checkpoint(restart)',
    `${insert(1000)}; pragma wal_checkpoint(restart); ${insert(5)}`,
    2005,
  ],
  ['delete', `pragma cache_size=5; begin; ${insert(1000)}`, `${insert(1000)}; commit`, 3000],
])(
  'SQLite in %s mode restores sound when it writes between the reads of its files',
  async (mode, before, between, rows) => {
    const owner = await openOwner()
    const app = spawn('sqlite3', [join(owner.source, 'app.db')])
    onTestFinished(() => void app.kill('SIGKILL'))
    async function sql(text: string) {
      app.stdin.write(`${text}; select 'done';\n`)
      while (!String(await once(app.stdout, 'data')).includes('done'));
    }
    await sql(
      `pragma journal_mode=${mode}; create table t(k text primary key, v blob); ${insert(1000)}; ${before}`,
    )
    const read = PartQueue.prototype.read
    let written: Promise<void> | undefined
    const spy = vi.spyOn(PartQueue.prototype, 'read').mockImplementation(async function (
      this: PartQueue,
      ...args
    ) {
      if (/-(wal|journal)$/.test(args[0].path)) written ??= sql(between)
      await written
      return read.apply(this, args)
    })
    onTestFinished(() => spy.mockRestore())
    expect((await owner.backup({ exclude: ['*-shm'] })).problems).toEqual([])
    const restored = join((await owner.restore()).copy, 'app.db')
    const verdict = execFileSync('sqlite3', [restored, 'pragma integrity_check; select count(*) from t'], {
      encoding: 'utf8',
    })
    expect(verdict).toBe(`ok\n${rows}\n`)
  },
)
