// Compiled and run by .ci/package against the installed tarball, as another project would use it.
import { type LocalCircle, type SimulationResult, simulate, startLocalCircle } from 'kith-backup'

const result: SimulationResult = await simulate('lan:8', { replicas: 2 })
if (result.maxLoad !== 2) throw new Error(`Eight equal machines should hold 2 each, not ${result.maxLoad}.`)

const circle: LocalCircle = await startLocalCircle({ machines: ['a', 'b'], settings: { replicas: 1 } })
try {
  const [owner] = circle.machines
  await owner.run('add', 'consumer.mts')
  const backup = await owner.run('backup')
  if (backup.exitCode !== 0) throw new Error(`The backup failed: ${backup.stderr}`)
} finally {
  await circle.stop()
}
console.log('The simulator and a local circle work.')
