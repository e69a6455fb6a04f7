import type { Replaced } from '../../node/setup/recover.js'
import { repeated, typedPeers } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { printLines } from '../output.js'
import { agrees } from '../question.js'
import { KEY_FILE_HELP, readRecoveryKey } from '../recovery-key.js'
import { declareSetup, initialSettings, type SetupOptions } from '../setup-options.js'

const REMOVED =
  'The lost machine had been removed from the circle. Before restoring, run `kith invite` on a member and `kith join CODE` here.'

function stakes({ name, online }: Replaced): string {
  const state = online ? 'is online now' : 'may still be online: the member that answered cannot tell'
  return `This is the recovery key of ${name}, which ${state}. Recovering shuts that machine out of the circle. To test a key, run \`kith key check\` on any member.`
}

function shutOut(name: string): string {
  return `${name} was online, and the circle now refuses that machine. If that was a mistake, run \`kith recover\` there with a new --home.`
}

function keptSite(site: string): string {
  return `Its site is still ${site}. If this machine stands elsewhere, run \`kith config set site NAME\`.`
}

export const command: CommandSpec<SetupOptions & { keyFile?: string; peer?: string[] }> = {
  summary: "take over a lost machine's name, circle and backups",
  details:
    'Run it in place of `kith init`. The circle refuses the lost machine from then on. On a terminal, it asks before it replaces one that is online.',
  examples: ['kith recover', 'kith recover --key-file key.txt --peer nas.local'],
  declare(command) {
    command
      .option('--key-file <file>', KEY_FILE_HELP)
      .option(
        '--peer <address>',
        'any member of the circle, if multicast finds none; may be repeated',
        repeated,
      )
    declareSetup(command)
  },
  async run({ home, json, work, say }, options) {
    const { previewConfig } = await import('../../config/file.js')
    const { refuseIfSetUp } = await import('../../node/setup/fresh-home.js')
    const initial = initialSettings(options, {})
    // What can be refused without the key is refused before anyone types it.
    refuseIfSetUp(home)
    await previewConfig(home, initial)
    const peers = await typedPeers(options.peer)
    const recoveryKey = await readRecoveryKey(options.keyFile, json)
    const { recoverHome } = await import('../../node/setup/recover.js')
    const isAsking = process.stdin.isTTY === true && !json
    const dialogue = {
      confirm(machine: Replaced): Promise<boolean> {
        // Saying nothing clears the progress bar. The question goes where it shows when the output is redirected.
        say()
        printLines([{ text: stakes(machine), style: 'warning' }], process.stderr)
        return agrees(`Replace ${machine.name}?`, work().signal)
      },
      onReplacing: ({ name }: Replaced) => say(`Recovering ${name}.`),
    }
    const request = { recoveryKey, peers, initial, ...(isAsking ? dialogue : {}) }
    const recovered = await recoverHome(home, request, work())
    return {
      json: recovered,
      lines: [
        { text: `This machine is now ${recovered.name}.`, style: 'good' },
        ...(recovered.site ? [keptSite(recovered.site)] : []),
        'Next: `kith service install` (or `kith daemon`), then `kith restore latest --target DIR`.',
      ],
      warnings: recovered.removed
        ? [REMOVED]
        : recovered.wasOnline && !isAsking
          ? [shutOut(recovered.name)]
          : [],
    }
  },
}
