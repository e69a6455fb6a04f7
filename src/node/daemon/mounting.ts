import { Turns } from '../../base/turns.js'
import type { Calls } from '../../control/api.js'

export interface Served {
  readonly url: string
  stop(): Promise<void>
}

/** The calls that start and stop the server behind `kith mount`. The command itself has the system mount it. */
export function mountingCalls(
  calls: Pick<Calls, 'snapshots'>,
  serve: () => Promise<Served>,
): Pick<Calls, 'mount' | 'unmount'> {
  const turns = new Turns()
  let served: Served | undefined
  return {
    async mount(_request, work) {
      const { length } = await calls.snapshots({}, work)
      return turns.take(async () => {
        served ??= await serve()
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
