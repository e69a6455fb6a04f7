import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Daemons } from '../support/daemons.js'
import { kith } from '../support/kith.js'

test('a lost file is found, read, served and taken out through the command line', async () => {
  const lab = new Daemons()
  const [owner] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  const source = lab.files('source', { 'docs/thesis\x1b': 'first\x1b\n', 'big/film': 100_000 })
  const file = join(source, 'docs/thesis\x1b')
  await owner.set({ paths: [source] })
  const backup = async () => (await owner.call('backup')).snapshot
  const first = await backup()
  writeFileSync(file, 'second')
  const second = await backup()
  rmSync(file)
  await backup()
  // The command's day is not the daemon's.
  const env = { HOME: source, TZ: 'Etc/GMT+12' }
  const run = (...args: string[]) => kith(owner.home, args, { cwd: join(source, 'docs'), env })
  const now = new Date(Date.now() - 12 * 3_600_000).toISOString().slice(0, 16).replace('T', ' ')

  expect((await run('find', '$HOME/**/THES*')).stdout).toMatch(
    new RegExp(`^${second.slice(0, 8)} .* 6 B  ${source}/docs/thesis\\\\x1b  \\(gone since\\)\n$`),
  )
  expect(await run('find', 'nothing', '--json')).toMatchObject({
    code: 0,
    stdout: '[]\n',
    stderr: expect.stringContaining('Nothing'),
  })
  expect((await run('versions', 'thesis?', '--json')).json()).toMatchObject([
    { snapshot: first, size: 7 },
    { snapshot: second, size: 6 },
  ])
  expect(await run('cat', 'latest~2', '~/docs/thesis\x1b')).toMatchObject({ code: 0, stdout: 'first\x1b\n' })
  expect((await run('cat', now, file)).stderr).toContain(`newest that has it is ${second.slice(0, 8)}`)
  expect((await run('du', '..', '--json')).json()[0]).toEqual({
    path: join(source, 'big'),
    bytes: 100_000,
    files: 1,
  })

  const { url } = (await run('mount', '--no-open', '--json')).json()
  expect((await (await fetch(`${url}latest${source}/big/film`)).arrayBuffer()).byteLength).toBe(100_000)
  expect((await run('unmount', '--json')).json()).toEqual({ unmounted: true, folder: null })
  await expect(fetch(url)).rejects.toThrow()

  expect((await run('forget', 'latest', '--path', '../big')).code).toBe(2)
  const forgotten = await run('forget', '--path', '../big')
  expect(forgotten.stdout).toContain(`Took ${source}/big out of 3 snapshots.`)
  expect(forgotten.stderr).toContain('the next backup stores it again')
})
