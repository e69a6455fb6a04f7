import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'watch five daemons back up, lose two machines and recover',
  details: 'It runs on loopback in a temporary folder, and only reads the path.',
  examples: ['kith demo', 'kith demo ~/Documents/taxes'],
  declare: (command) => command.argument('[path]', "what to back up (default: parts of kith's own files)"),
  async run(context, _options, [path]) {
    const { runDemo } = await import('../demo/demo.js')
    return runDemo(context, path === undefined ? undefined : typedPath(path))
  },
}
