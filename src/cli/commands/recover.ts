import { repeated } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { KEY_FILE_HELP, readRecoveryKey } from '../recovery-key.js'
import { declareSetup, initialSettings, type SetupOptions } from '../setup-options.js'

const REMOVED =
  'The lost machine had been removed from the circle. Before restoring, run `kith invite` on a member and `kith join CODE` here.'

export const command: CommandSpec<SetupOptions & { keyFile?: string; peer?: string[] }> = {
  summary: "take over a lost machine's name, circle and backups",
  details: 'Run it in place of `kith init`. The circle refuses the lost machine from then on.',
  examples: ['kith recover', 'kith recover --key-file key.txt --peer /ip4/192.168.1.20/tcp/4747'],
  declare(command) {
    command
      .option('--key-file <file>', KEY_FILE_HELP)
      .option(
        '--peer <multiaddr>',
        'any member of the circle, if multicast finds none; may be repeated',
        repeated,
      )
    declareSetup(command)
  },
  async run({ home, json, work }, options) {
    const { previewConfig } = await import('../../config/file.js')
    const { refuseIfSetUp } = await import('../../node/setup/fresh-home.js')
    const initial = initialSettings(options, {})
    // What can be refused without the key is refused before anyone types it.
    refuseIfSetUp(home)
    const { peers } = await previewConfig(home, { ...initial, peers: options.peer })
    const recoveryKey = await readRecoveryKey(options.keyFile, json)
    const { recoverHome } = await import('../../node/setup/recover.js')
    const recovered = await recoverHome(home, { recoveryKey, peers: [...peers], initial }, work())
    return {
      json: recovered,
      lines: [
        { text: `This machine is now ${recovered.name}.`, style: 'good' },
        'Next: `kith service install` (or `kith daemon`), then `kith restore latest --target DIR`.',
      ],
      warnings: recovered.removed ? [REMOVED] : [],
    }
  },
}
