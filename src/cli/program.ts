import { readFileSync } from 'node:fs'
import { Command } from 'commander'
import { withTimeZone } from '../backup/repository/snapshot-name.js'
import { packageFile } from '../base/package-file.js'
import { findHome } from '../config/home.js'
import { SNAPSHOT_ARGUMENTS, typedPath } from './arguments.js'
import type { CommandGroup, CommandSpec } from './command.js'
import { execute } from './execute.js'

/** Each has a file in `commands`. */
const HEADINGS: Record<string, string[]> = {
  'Set up:': ['init', 'service', 'daemon', 'config', 'notify', 'completions'],
  'Circle:': ['invite', 'join', 'remove', 'leave', 'place'],
  'Back up:': ['add', 'drop', 'exclude', 'backup', 'status', 'ui'],
  'Get files back:': [
    'find',
    'versions',
    'cat',
    'mount',
    'unmount',
    'restore',
    'snapshots',
    'ls',
    'diff',
    'undelete',
  ],
  'Replace a lost machine:': ['key', 'recover', 'resume'],
  'Upkeep:': ['check', 'du', 'forget', 'pin', 'unpin', 'prune', 'purge', 'doctor'],
  'Try it out:': ['demo', 'simulate'],
}

const FIRST_STEPS = `
First steps:
  kith init && kith service install    on every machine
  kith invite                          on one machine, which prints a code
  kith join CODE                       on another
  kith add ~/Documents && kith backup

Exit codes: 0 done, 1 failed, 2 wrong usage, 3 done but incomplete.`

/** Loads only the command that `wanted` names, or all of them for help, typos and completions. */
export async function buildProgram(wanted?: string): Promise<Command> {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8'))
  const program = new Command('kith')
    .description("Peer-to-peer backup: the machines on a LAN hold each other's encrypted backups.")
    .version(version, '-V, --version', 'print the version')
    .option('--home <dir>', 'the state folder (or set KITH_HOME)', typedPath)
    .option('--json', 'print one JSON value, and ask nothing')
    .helpOption('-h, --help', 'show help')
    .addHelpText('after', FIRST_STEPS)
    .configureHelp({ showGlobalOptions: true, subcommandTerm: (command) => command.name() })
    .configureOutput({ outputError: () => {} })
    .exitOverride()
  const known = Object.values(HEADINGS).some((names) => names.includes(wanted ?? ''))
  for (const [heading, names] of Object.entries(HEADINGS)) {
    program.commandsGroup(heading)
    for (const name of names.filter((name) => !known || name === wanted)) {
      const { command } = await import(`./commands/${name}.js`)
      addCommand(program, name, command)
    }
  }
  return program.helpCommand('help [command]', "show a command's options and examples")
}

function addCommand(parent: Command, name: string, spec: CommandSpec | CommandGroup): void {
  const command = parent.command(name).summary(spec.summary)
  const specs = 'subcommands' in spec ? Object.values(spec.subcommands) : [spec]
  const examples = specs.flatMap(({ examples }) => examples.map((example) => `  ${example}`))
  const sentence = `${spec.summary[0].toUpperCase()}${spec.summary.slice(1)}.`
  command.description('details' in spec ? `${sentence} ${spec.details}` : sentence)
  command.addHelpText('after', `\nExamples:\n${examples.join('\n')}`)
  if ('subcommands' in spec) {
    command.helpCommand(false)
    for (const [inner, innerSpec] of Object.entries(spec.subcommands)) addCommand(command, inner, innerSpec)
    return
  }
  spec.declare?.(command)
  command.action(async () => {
    const { home, json = false } = command.optsWithGlobals()
    const args = command.registeredArguments.flatMap((argument, at) => {
      const values: string[] = [command.processedArgs[at] ?? []].flat()
      return SNAPSHOT_ARGUMENTS.includes(argument.name()) ? values.map(withTimeZone) : values
    })
    const given = { home: findHome(home), json, wholeProgram: () => buildProgram() }
    process.exitCode = await execute(spec, given, command.opts(), args)
  })
}
