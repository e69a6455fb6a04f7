#!/usr/bin/env node
import { CommanderError } from 'commander'
import { usageError } from './arguments.js'
import { printFailure } from './execute.js'
import { buildProgram } from './program.js'

const args = process.argv.slice(2)
const wanted = args.find((argument, at) => !argument.startsWith('-') && args[at - 1] !== '--home')
const json = args.includes('--json')

// A failed write is dealt with where it was made.
process.stdout.on('error', () => {})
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
