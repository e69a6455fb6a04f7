import { join } from 'node:path'
import { expect, test } from 'vitest'
import { type Daemon, Daemons, digests, eventually } from '../support/daemons.js'

const SIZE = 30_000_000

/** The limits keep each transfer going for long enough to be cut. */
async function oneHolder() {
  const lab = new Daemons()
  const [owner, holder] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  const source = lab.files('source', { film: SIZE })
  await owner.set({ paths: [source] })
  return { lab, owner, holder, source }
}

function running(owner: Daemon, phase: string, leastBytes = 0) {
  return eventually(async () => {
    const { activity } = await owner.call('status')
    expect(activity.some((each) => each.phase === phase && each.doneBytes >= leastBytes)).toBe(true)
  })
}

test('a backup and a restore wait for a holder that restarts, and say so', async () => {
  const { lab, owner, holder, source } = await oneHolder()
  const target = join(lab.folder, 'target')
  for (const [limit, phase, signal, ...command] of [
    ['limit.upload', 'backing up', 'SIGTERM', 'backup'],
    ['limit.download', 'restoring', 'SIGKILL', 'restore', 'latest', '--target', target],
  ]) {
    await owner.set({ [limit]: '2MB' })
    const ended = owner.kith(...command)
    await running(owner, phase, 3_000_000)
    await holder.stop(signal as NodeJS.Signals)
    await running(owner, 'waiting for nas')
    await owner.set({ [limit]: '1GB' })
    await holder.start()
    expect(await ended).toMatchObject({ code: 0, stderr: expect.stringContaining('Waiting for nas') })
  }
  expect(digests(join(target, source))).toEqual(digests(source))
  expect((await holder.call('status')).store.used).toBeLessThan(SIZE * 1.01)
})

test('a restore goes on in the draft that a killed daemon left', async () => {
  const { lab, owner, source } = await oneHolder()
  await owner.call('backup')
  await owner.set({ 'limit.download': '4MB' })
  const target = join(lab.folder, 'target')
  const copy = join(target, source)
  const killed = owner.kith('restore', 'latest', '--target', target)
  await running(owner, 'restoring', SIZE * 0.7)
  await owner.stop('SIGKILL')
  await killed
  await owner.start()
  await eventually(async () => expect(await owner.online()).toEqual(['nas']))
  expect(await owner.kith('restore', 'latest', '--target', target)).toMatchObject({ code: 0 })
  expect(digests(copy)).toEqual(digests(source))
  expect((await owner.call('status')).counters.receivedBytes).toBeLessThan(SIZE * 0.75)
})
