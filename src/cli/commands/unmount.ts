import { codeOf } from '../../base/errors.js'
import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'take away the folders of `kith mount`, and end its address',
  examples: ['kith unmount'],
  async run({ home, work }) {
    const folder = await (await import('../mount/mounts.js')).unmount(home)
    const { wasServing } = await callDaemon(home, 'unmount', {}, work()).catch((error: unknown) => {
      if (codeOf(error) !== 'no-daemon') throw error
      return { wasServing: false }
    })
    const line = folder
      ? `Unmounted ${folder}.`
      : wasServing
        ? 'The address works no more.'
        : 'Nothing was mounted.'
    return { json: { unmounted: wasServing || folder !== undefined, folder: folder ?? null }, lines: [line] }
  },
}
