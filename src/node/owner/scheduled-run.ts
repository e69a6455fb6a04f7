import { messageOf } from '../../base/errors.js'
import type { Services } from '../services.js'

/** One turn of the schedule: a backup, then the `keep` rules, then prune if they dropped anything. */
export async function scheduledRun(services: Services, signal: AbortSignal): Promise<void> {
  const { config, activity, backups, scheduler, owner, keeper, recovery, network } = services
  await recovery.adoptPaths()
  if (config().paths.length === 0) return
  const { copies } = await activity.track('backup', { signal }, (work) =>
    backups.run({ scheduled: true }, work),
  )
  await scheduler.noteBackup()
  const { keep } = config()
  // Old snapshots may be all that is left of a path that a recovered machine has not restored.
  const mustKeepAll = recovery.missingPaths.length > 0 || network.links.hasTwin || copies === 0
  if (mustKeepAll || Object.keys(keep).length === 0) return
  try {
    await activity.track('prune', { signal }, async (work) => {
      const { forgotten } = await owner.vault.forget({ keep }, work)
      if (forgotten.length > 0 || backups.retentionTrouble) await owner.vault.prune({}, work)
    })
    backups.retentionTrouble = undefined
  } catch (error) {
    backups.retentionTrouble = `Old snapshots could not be cleared away. ${messageOf(error)}`
    throw error
  } finally {
    keeper.wake()
  }
}
