import type { CommandGroup, CommandSpec } from '../command.js'
import type { Line } from '../output.js'
import { KEY_FILE_HELP, readRecoveryKey } from '../recovery-key.js'

function verdict(name: string | null, matches: boolean): Line {
  if (matches) return { text: `This is the recovery key of this machine, ${name}.`, style: 'good' }
  const text =
    name === null
      ? 'This is a recovery key, but not of this machine or of any member that it knows.'
      : `This is the recovery key of ${name}, not of this machine.`
  return { text, style: 'bad' }
}

const check: CommandSpec<{ keyFile?: string }> = {
  summary: 'say whose recovery key this is',
  details: "It changes nothing, needs no daemon, and exits with 0 only for this machine's key.",
  examples: ['kith key check', 'kith key check --key-file key.txt'],
  declare: (command) => command.option('--key-file <file>', KEY_FILE_HELP),
  async run({ home, json }, { keyFile }) {
    const { openKeyCheck } = await import('../../node/setup/key-check.js')
    // What can be refused without the key is refused before anyone types it.
    const whose = await openKeyCheck(home)
    const { name, matches } = whose(await readRecoveryKey(keyFile, json))
    return { json: { name, matches }, lines: [verdict(name, matches)], exitCode: matches ? 0 : 1 }
  },
}

export const command: CommandGroup = { summary: 'check a recovery key', subcommands: { check } }
