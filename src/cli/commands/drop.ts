import { fitsPath } from '../../backup/files/typed-path.js'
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
    let dropped: string[] = []
    const { paths } = await setConfig(home, (present) => {
      const listed = present.paths as string[]
      const known = listed.map(typedPath)
      dropped = [...new Set(typed.map(typedPath).flatMap((path) => entriesMeant(path, known)))]
      return { paths: listed.filter((_, at) => !dropped.includes(known[at])) }
    })
    const lines = dropped.map((path) => `Dropped ${path}`)
    return { json: { dropped, paths }, lines, warnings: await tellDaemon(home) }
  },
}

/** The very entry if there is one, else that entry in another Unicode form, and only then those that a pattern matches. */
function entriesMeant(path: string, known: string[]): string[] {
  if (known.includes(path)) return [path]
  const same = known.filter((entry) => entry.normalize('NFC') === path.normalize('NFC'))
  const meant = same.length > 0 ? same : known.filter((entry) => fitsPath(path, entry))
  if (meant.length === 0) throw notListed(path, known)
  return meant
}

function notListed(path: string, known: string[]): KithError {
  const pattern = known.find((entry) => fitsPath(entry, path))
  const parent = known.find((entry) => fitsPath(`${entry}/**`, path))
  const advice = pattern
    ? `It is a match of ${pattern}: drop that, and add the paths that you want.`
    : parent
      ? `It is part of ${parent}: leave it out with \`kith exclude\`.`
      : '`kith config get paths` lists them.'
  return new KithError(
    'not-added',
    `${path} is not one of the added paths, so nothing was dropped. ${advice}`,
  )
}
