import { isWithin } from '../../backup/files/paths.js'
import { KithError } from '../../base/errors.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { tellDaemon } from '../reload.js'

export const command: CommandSpec = {
  summary: 'stop backing up these files or folders',
  details:
    'The newest snapshot that has them stays until you `kith forget` it. Older ones are thinned out as usual.',
  examples: ['kith drop ~/Downloads'],
  declare: (command) => command.argument('<path...>'),
  async run({ home }, _options, typed) {
    const { setConfig } = await import('../../config/file.js')
    const dropped = [...new Set(typed.map(typedPath))]
    const { paths } = await setConfig(home, (present) => {
      const listed = present.paths as string[]
      const known = listed.map(typedPath)
      for (const path of dropped) if (!known.includes(path)) throw notListed(path, known)
      return { paths: listed.filter((_, at) => !dropped.includes(known[at])) }
    })
    const lines = dropped.map((path) => `Dropped ${path}`)
    return { json: { dropped, paths }, lines, warnings: await tellDaemon(home) }
  },
}

function notListed(path: string, known: string[]): KithError {
  const parent = known.find((folder) => isWithin(path, folder))
  const advice = parent
    ? `It is part of ${parent}: leave it out with \`kith config set exclude PATTERN\`.`
    : '`kith config get paths` lists them.'
  return new KithError(
    'not-added',
    `${path} is not one of the added paths, so nothing was dropped. ${advice}`,
  )
}
