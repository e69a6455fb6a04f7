import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Daemons, eventually } from '../support/daemons.js'

test('a recovered owner whose snapshots are all gone is not made "Safe" by resume, unless it means to only hold', async () => {
  const lab = new Daemons()
  const [desk, nas] = await lab.circle(['desk', 'nas'], { replicas: 1 })
  await desk.set({ paths: [lab.files('source', { letter: 1000 })] })
  const { snapshot } = await desk.call('backup')
  await Promise.all([desk.destroy(), nas.stop()])
  rmSync(join(nas.store, 'owners'), { recursive: true })
  await nas.start()
  const heir = await lab.recover(desk, nas)
  await heir.set({ schedule: '1h' })
  await eventually(() => heir.call('forget', { snapshots: [snapshot] }))

  await heir.call('resume')
  const { safe, problems } = await heir.call('status')
  expect([safe, problems]).toMatchObject([false, [{ code: 'no-backup', remedies: [{ action: 'add-path' }] }]])

  await heir.set({ schedule: 'off' })
  await heir.call('resume')
  await eventually(async () => expect(await heir.call('status')).toMatchObject({ safe: true, problems: [] }))
})
