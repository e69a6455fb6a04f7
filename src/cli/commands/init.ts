import { fstatSync, statSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { inHome } from '../../config/home.js'
import { usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { keyLines } from '../recovery-key.js'
import { declareSetup, initialSettings, type SetupOptions } from '../setup-options.js'

export const command: CommandSpec<SetupOptions & { name?: string; replicas?: string }> = {
  summary: "make this machine's keys and configuration",
  details: 'It shows the recovery key, once.',
  examples: ['kith init', 'kith init --name nas --offer 2TB --store /mnt/big/kith'],
  declare(command) {
    command
      .option('--name <name>', "what the others call this machine (default: the host's name)")
      .option('--replicas <count>', 'how many other machines should hold a copy (default: 2)')
    declareSetup(command)
  },
  async run({ home, work }, options) {
    if (options.name === '')
      throw usageError("The name is empty. Give one, or leave --name out for the host's.")
    const { initHome } = await import('../../node/setup/init.js')
    // From here on Ctrl-C must not come between saving the keys and showing the words.
    work()
    const made = await initHome(
      home,
      initialSettings(options, { name: options.name, replicas: options.replicas }),
    )
    return {
      json: made,
      lines: [
        { text: 'Your recovery key:', style: 'bold' },
        '',
        ...keyLines(made.recoveryKey),
        '',
        {
          text: 'Write it down and keep it away from this machine. It is never shown again.',
          style: 'warning',
        },
        'Without it, nobody can get the backup back once this machine is lost.',
        '',
        `${made.name} is set up in ${home}.`,
        'Next: `kith service install` (or `kith daemon`), then `kith invite` or `kith join`.',
      ],
      warnings: outputIsDiscarded()
        ? [
            `The recovery key went to /dev/null. For one that you can keep, delete ${inHome(home, 'keys')} and run \`kith init\` again before the first backup.`,
          ]
        : [],
      async undo(cause) {
        for (const file of ['keys', 'config'] as const) await rm(inHome(home, file), { force: true })
        return new KithError(
          'key-not-shown',
          `The recovery key could not be shown (${cause}), so nothing was set up. Run \`kith init\` again.`,
        )
      },
    }
  },
}

function outputIsDiscarded(): boolean {
  const output = fstatSync(process.stdout.fd)
  return output.isCharacterDevice() && output.rdev === statSync('/dev/null').rdev
}
