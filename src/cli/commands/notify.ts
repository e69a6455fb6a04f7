import { systemClock } from '../../base/clock.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import type { CommandGroup, CommandSpec } from '../command.js'

const test: CommandSpec = {
  summary: 'send a test message to each place in `notify`',
  details: 'It needs no daemon, and exits with 0 only when each has taken it.',
  examples: ['kith config set notify desktop https://ntfy.sh/TOPIC', 'kith notify test'],
  async run({ home, work }) {
    const { loadConfig } = await import('../../config/file.js')
    const { labelOf, send } = await import('../../node/alarm/targets/send.js')
    const { name, notify } = await loadConfig(home)
    if (notify.length === 0)
      throw new KithError('notify-off', 'notify is off. Run `kith config set notify desktop`, or give a URL.')
    const lines = ['Trouble with a backup will be told here.']
    const message = { title: `kith on ${name}: a test`, lines, isTrouble: false }
    const { signal } = work()
    const targets = await Promise.all(
      notify.map(async (target) => {
        const error = await send(target, message, { clock: systemClock, signal }).then(
          () => undefined,
          (thrown) => ({ code: codeOf(thrown), message: messageOf(thrown) }),
        )
        return { target: labelOf(target), sent: !error, error }
      }),
    )
    signal.throwIfAborted()
    return {
      json: { targets },
      lines: targets.map(({ target, error }) =>
        error ? { text: error.message, style: 'bad' } : `Sent to ${target}.`,
      ),
      exitCode: targets.every(({ sent }) => sent) ? 0 : 1,
    }
  },
}

export const command: CommandGroup = { summary: 'try out the notifications', subcommands: { test } }
