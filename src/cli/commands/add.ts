import { access, constants, realpath } from 'node:fs/promises'
import { isWithin } from '../../backup/files/paths.js'
import { KithError } from '../../base/errors.js'
import { secretExposure } from '../../config/exposure.js'
import { ifPresent } from '../../storage/durable.js'
import { typedPath } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import { tellDaemon } from '../reload.js'

export const command: CommandSpec = {
  summary: 'back up these files or folders from now on',
  examples: ['kith add ~/Documents ~/Pictures'],
  declare: (command) => command.argument('<path...>'),
  async run({ home }, _options, typed) {
    const { loadConfig, setConfig } = await import('../../config/file.js')
    const wanted = [...new Set(typed.map(typedPath))]
    const { store } = await loadConfig(home)
    for (const path of wanted) await checkSource(path, [home, store])
    let added: string[] = []
    const { paths } = await setConfig(home, (present) => {
      const listed = present.paths as string[]
      const known = new Set(listed.map(typedPath))
      added = wanted.filter((path) => !known.has(path))
      return { paths: [...listed, ...added] }
    })
    const lines = wanted.map((path) => (added.includes(path) ? `Added ${path}` : `Already added: ${path}`))
    const exposure = await secretExposure(home, await loadConfig(home))
    const warnings = [...(exposure ? [exposure] : []), ...(await tellDaemon(home))]
    return { json: { added, paths }, lines, warnings }
  },
}

async function checkSource(path: string, ownFolders: string[]): Promise<void> {
  const real = await ifPresent(realpath(path))
  if (!real)
    throw new KithError('no-such-path', `${path} does not exist, so nothing was added. Check the path.`)
  await access(path, constants.R_OK)
  for (const folder of ownFolders) {
    if (!isWithin(real, await realpath(folder).catch(() => folder))) continue
    throw new KithError(
      'own-folder',
      `${path} is in kith's own folder, which is never backed up, so nothing was added. Choose another path.`,
    )
  }
}
