import { existsSync } from 'node:fs'
import { access, constants, realpath } from 'node:fs/promises'
import { hasWildcards } from '../../backup/files/glob.js'
import { isWithin, pathFromText, systemPath, unescapeName } from '../../backup/files/paths.js'
import { pathsNamed } from '../../backup/files/typed-path.js'
import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import { secretExposure } from '../../config/exposure.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { tellDaemon } from '../reload.js'

export const command: CommandSpec = {
  summary: 'back up these files or folders from now on',
  details: 'A pattern in quotes is kept as it is, and each backup takes what it matches then.',
  examples: ['kith add ~/Documents ~/Pictures', "kith add '/home/*/Documents'"],
  declare: (command) => command.argument('<path...>'),
  async run({ home }, _options, typed) {
    const { loadConfig, setConfig } = await import('../../config/file.js')
    const { store } = await loadConfig(home)
    const matchesOf = new Map<string, string[]>()
    for (const path of typed.map(typedPath)) {
      const named = await pathsNamed(path)
      if (named.length === 0) throw noSuchPath(path)
      const exact = named.find((each) => each.normalize('NFC') === path.normalize('NFC'))
      if (exact) await checkSource(exact, [home, store])
      matchesOf.set(exact ?? path, exact ? [] : named)
    }
    const wanted = [...matchesOf.keys()]
    let added: string[] = []
    const { paths } = await setConfig(home, (present) => {
      const entries = present.paths as string[]
      const known = new Set(entries.map(typedPath))
      added = wanted.filter((path) => !known.has(path))
      return { paths: [...entries, ...added] }
    })
    const lines = [...matchesOf].map(([path, matches]) => {
      const head = added.includes(path) ? `Added ${path}` : `Already added: ${path}`
      return matches.length > 0 ? `${head}, which matches ${listed(matches)} now` : head
    })
    const exposure = await secretExposure(home, await loadConfig(home))
    const warnings = [...(exposure ? [exposure] : []), ...(await tellDaemon(home))]
    return { json: { added, paths }, lines, warnings }
  },
}

function noSuchPath(path: string): KithError {
  const cause = hasWildcards(path) ? 'matches nothing' : 'does not exist'
  return new KithError('no-such-path', `${path} ${cause}, so nothing was added. Check the path.`)
}

async function checkSource(text: string, ownFolders: string[]): Promise<void> {
  const path = existsSync(text) ? text : systemPath(unescapeName(pathFromText(text)))
  const real = await realpath(path)
  await access(path, constants.R_OK)
  for (const folder of ownFolders) {
    if (!isWithin(real, await realpath(folder).catch(() => folder))) continue
    throw new KithError(
      'own-folder',
      `${text} is in kith's own folder, which is never backed up, so nothing was added. Choose another path.`,
    )
  }
}
