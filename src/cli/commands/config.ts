import { callDaemon } from '../../control/client.js'
import type { CommandGroup, CommandSpec } from '../command.js'
import { restartWarnings, tellDaemon } from '../reload.js'

const get: CommandSpec = {
  summary: 'show one setting, or all',
  examples: ['kith config get', 'kith config get offer'],
  declare: (command) => command.argument('[key]'),
  async run({ home }, _options, [key]) {
    const { showSettings } = await import('../settings.js')
    return showSettings(home, key)
  },
}

const set: CommandSpec = {
  summary: 'change a setting',
  details: 'A list takes several values. An empty value brings the default back.',
  examples: [
    'kith config set offer 200GB',
    'kith config set keep.daily 30',
    "kith config set exclude '*.tmp' node_modules/",
  ],
  declare: (command) => command.argument('<key>').argument('<value...>'),
  async run({ home }, _options, [key, ...words]) {
    const { changeSetting } = await import('../settings.js')
    const report = await changeSetting(home, key, words)
    return { ...report, warnings: [...(report.warnings ?? []), ...(await tellDaemon(home))] }
  },
}

const reload: CommandSpec = {
  summary: 'make the daemon read config.yaml again, after you have edited it',
  examples: ['kith config reload'],
  async run({ home }) {
    const result = await callDaemon(home, 'reload', {})
    return {
      json: result,
      lines: ['The daemon has read its configuration.'],
      warnings: restartWarnings(result.needsRestart),
    }
  },
}

export const command: CommandGroup = { summary: 'show or change settings', subcommands: { get, set, reload } }
