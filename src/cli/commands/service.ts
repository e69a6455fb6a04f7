import { type Command, Option } from 'commander'
import { KithError } from '../../base/errors.js'
import type { CommandGroup, CommandSpec } from '../command.js'
import { launchd } from '../service/launchd.js'
import type { Manager } from '../service/manager.js'
import { systemd } from '../service/systemd.js'

interface Options {
  readonly system?: boolean
  readonly user?: boolean
  readonly print?: boolean
}

function declareScope(command: Command): Command {
  return command
    .option('--system', 'a service of the whole system (default for root)')
    .addOption(new Option('--user', 'a service of this user (default for others)').conflicts('system'))
}

function managerFor({ system, user }: Options): Manager {
  const wholeSystem = system ?? (!user && process.getuid?.() === 0)
  if (process.platform === 'darwin') return launchd(wholeSystem)
  if (process.platform === 'linux') return systemd(wholeSystem)
  throw new KithError(
    'no-service-manager',
    'kith knows only systemd and launchd. Run `kith daemon` yourself.',
  )
}

const install: CommandSpec<Options> = {
  summary: 'start the daemon now and at every boot',
  details: 'Run it again to restart the daemon, as after an upgrade.',
  examples: ['kith service install', 'sudo kith service install --system --home ~/.local/state/kith'],
  declare: (command) => declareScope(command).option('--print', 'only print the service file'),
  async run({ home }, options) {
    const service = await import('../service/install.js')
    const manager = managerFor(options)
    if (!options.print) return service.install(manager, home)
    const text = await service.serviceFile(manager, home)
    return { json: { manager: manager.name, file: manager.file, text }, lines: text.trimEnd().split('\n') }
  },
}

const uninstall: CommandSpec<Options> = {
  summary: 'stop the daemon and remove the service',
  details: 'Keys and backups stay in place.',
  examples: ['kith service uninstall'],
  declare: declareScope,
  run: async ({ home }, options) =>
    (await import('../service/install.js')).uninstall(managerFor(options), home),
}

const status: CommandSpec<Options> = {
  summary: 'say whether the service is installed and running',
  details: 'It exits with 0 only when it runs.',
  examples: ['kith service status'],
  declare: declareScope,
  run: async ({ home }, options) =>
    (await import('../service/install.js')).serviceStatus(managerFor(options), home),
}

export const command: CommandGroup = {
  summary: 'run the daemon as a systemd or launchd service',
  subcommands: { install, uninstall, status },
}
