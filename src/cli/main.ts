#!/usr/bin/env node
import { CommanderError } from 'commander'
import { codeOf } from '../base/errors.js'
import { usageError } from './arguments.js'
import { printFailure } from './execute.js'
import { buildProgram } from './program.js'

const args = process.argv.slice(2)
const wanted = args.find((argument, at) => !argument.startsWith('-') && args[at - 1] !== '--home')
const json = args.includes('--json')

// A reader that has seen enough, as in `kith ls latest | head`, is no failure.
process.stdout.on('error', (error) =>
  process.exit(codeOf(error) === 'EPIPE' ? 0 : printFailure(error, false)),
)
process.stderr.on('error', () => {})

try {
  await (await buildProgram(wanted)).parseAsync(args, { from: 'user' })
} catch (error) {
  if (!(error instanceof CommanderError)) process.exitCode = printFailure(error, json)
  else if (error.exitCode !== 0) process.exitCode = printFailure(usageError(explain(error)), json)
}

function explain({ code, message }: CommanderError): string {
  if (code === 'commander.help') return 'Name one of the commands above.'
  const [cause, suggestion] = message.replace(/^error: /, '').split(/\n\((Did you mean .*)\)$/)
  const help = code === 'commander.unknownCommand' || !wanted ? 'kith --help' : `kith ${wanted} --help`
  return `${cause[0].toUpperCase()}${cause.slice(1).replace(/\.$/, '')}. ${suggestion ?? `See \`${help}\`.`}`
}
