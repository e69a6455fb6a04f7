import { StringDecoder } from 'node:string_decoder'
import { printable } from '../../base/text.js'
import { listFromDaemon } from '../../control/client.js'
import { SNAPSHOT_HELP, typedPath, usageError } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { readerLeft, write } from '../output.js'

export const command: CommandSpec = {
  summary: 'write one file of a snapshot to standard output',
  details: 'On a terminal, control characters are spelt out. A pipe or a file gets the very bytes.',
  examples: ['kith cat latest ~/notes.txt', 'kith cat 3d ~/notes.txt | diff - ~/notes.txt'],
  declare: (command) => command.argument('<snapshot>', SNAPSHOT_HELP).argument('<path>'),
  async run({ home, json, work }, _options, [snapshot, typed]) {
    if (json) throw usageError("`kith cat` prints the file's own bytes. Leave out --json.")
    const pieces = listFromDaemon(home, 'cat', { snapshot, path: typedPath(typed) }, work())
    const decoder = process.stdout.isTTY ? new StringDecoder() : undefined
    try {
      for await (const piece of pieces) {
        const bytes = Buffer.from(piece, 'base64')
        await write(decoder ? harmless(decoder.write(bytes)) : bytes)
      }
      if (decoder) await write(decoder.end())
    } catch (error) {
      if (!readerLeft(error)) throw error
    }
    return undefined
  },
}

function harmless(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[^\n\t]+/g, printable)
}
