import { realpath } from 'node:fs/promises'
import { join, sep } from 'node:path'
import type { Config } from './config.js'
import { inHome } from './home.js'
import { sourcesOf } from './sources.js'

/** The state folder is never backed up, but config.yaml may be a link to a file that is. This then gives a warning. */
export async function secretExposure(home: string, { notify, paths }: Config): Promise<string | undefined> {
  if (notify.every((target) => target === 'desktop')) return undefined
  const [file, folder, ...sources] = await Promise.all(
    [inHome(home, 'config'), home, ...(await sourcesOf(paths).catch(() => paths))].map((path) =>
      realpath(path).catch(() => path),
    ),
  )
  const encloses = (outer: string): boolean => join(file, sep).startsWith(join(outer, sep))
  if (encloses(folder) || !sources.some(encloses)) return undefined
  return `config.yaml is a link to ${file}, in a path that is backed up. Unless \`exclude\` names that file, snapshots have the URLs of notify in them, encrypted like any file.`
}
