import { once } from 'node:events'
import { usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'

/** After a clean stop, nothing that a library left open may keep the process alive for longer. */
const LINGER_MS = 1000

export const command: CommandSpec = {
  summary: 'run the daemon in the foreground',
  details: 'It logs to standard error, and stops on SIGTERM or Ctrl-C.',
  examples: ['kith daemon', 'kith daemon --home /srv/kith'],
  async run({ home, json, work }) {
    if (json) throw usageError('`kith daemon` prints no result. Leave out --json.')
    const stopAsked = Promise.race([once(work().signal, 'abort'), once(process, 'disconnect')])
    const { keepYoungSpaceSmall, tuneRuntime } = await import('../../base/runtime.js')
    keepYoungSpaceSmall()
    const { startDaemon } = await import('../../node/daemon/daemon.js')
    tuneRuntime()
    try {
      const daemon = await startDaemon(home, {
        servePage: async (parts) => (await import('../../web/server.js')).serveStatusPage(parts),
        serveSnapshots: async (...parts) =>
          (await import('../../web/dav/server.js')).serveSnapshots(...parts),
      })
      // A parent with a channel, such as a local circle, learns that the daemon is up and takes it along when it ends.
      process.send?.('ready', () => {})
      await stopAsked
      await daemon.stop()
    } finally {
      process.channel?.unref()
      setTimeout(() => process.exit(), LINGER_MS).unref()
    }
    return undefined
  },
}
