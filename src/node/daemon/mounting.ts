import { rm } from 'node:fs/promises'
import type { FileView, Vault } from '../../backup/vault.js'
import { Turns } from '../../base/turns.js'
import { inHome } from '../../config/home.js'
import type { Calls } from '../../control/api.js'

export interface Served {
  readonly url: string
  stop(): Promise<void>
}

/** The calls that start and stop the server behind `kith mount`. The command itself has the system mount it. */
export async function mountingCalls(parts: {
  home: string
  vault: Vault
  snapshots: Calls['snapshots']
  serve: (view: FileView) => Promise<Served>
}): Promise<Pick<Calls, 'mount' | 'unmount'>> {
  const { home, vault, snapshots, serve } = parts
  const turns = new Turns()
  let served: Served | undefined
  // No mount outlives its daemon, and whatever is in that folder now must be backed up.
  await rm(inHome(home, 'mountRoot'), { force: true }).catch(() => {})
  return {
    async mount(_request, work) {
      const { length } = await snapshots({}, work)
      return turns.take(async () => {
        served ??= await serve(vault.openView())
        return { url: served.url, snapshots: length }
      }, work.signal)
    },
    unmount: () =>
      turns.take(async () => {
        const wasServing = served !== undefined
        await served?.stop()
        served = undefined
        return { wasServing }
      }),
  }
}
