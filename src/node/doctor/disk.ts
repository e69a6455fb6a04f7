import { access, constants, stat } from 'node:fs/promises'
import { codeOf } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Config } from '../../config/config.js'
import { inHome } from '../../config/home.js'
import { spaceAt } from '../../storage/store/space.js'
import { type Finding, ok, orElse, problem, warning } from './finding.js'

/** The catalog needs room to grow. */
const MIN_HOME_FREE_BYTES = 100e6
/** Linux's numbers for tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6]

export async function checkHome(home: string): Promise<Finding[]> {
  const { freeBytes } = await spaceAt(home)
  const free = formatSize(freeBytes)
  const keys = inHome(home, 'keys')
  const keysMode = (await stat(keys).catch(() => undefined))?.mode ?? 0
  return orElse(
    [
      freeBytes < MIN_HOME_FREE_BYTES &&
        problem('home-full', `The disk of ${home} has only ${free} free. Make room for the catalog.`),
      (keysMode & 0o077) !== 0 &&
        problem('keys-exposed', `Other users have access to ${keys}. Run \`chmod 600\` on it.`),
    ],
    ok('home', `The state folder ${home} has ${free} free.`),
  )
}

/** `usedBytes` is known only when the daemon runs. */
export async function checkStore(
  { store, offerBytes }: Config,
  usedBytes: number | undefined,
): Promise<Finding[]> {
  if (offerBytes === 0) return [ok('store', 'This machine offers no space.')]
  const space = await access(store, constants.W_OK)
    .then(() => spaceAt(store))
    .catch((error) => codeOf(error) ?? 'an unknown error')
  if (space === 'ENOENT') {
    const advice =
      'If it is on a disk of its own, mount that. A new store is made when the daemon first starts.'
    return [warning('store-missing', `The store ${store} does not exist. ${advice}`)]
  }
  if (typeof space === 'string') {
    return [
      problem('store-unwritable', `The store ${store} cannot be written (${space}). ${remedyFor(space)}`),
    ]
  }
  const { freeBytes, type } = space
  const [free, offer] = [formatSize(freeBytes), formatSize(offerBytes)]
  return orElse(
    [
      process.platform === 'linux' &&
        IN_MEMORY.includes(type) &&
        warning(
          'store-in-memory',
          `The store ${store} is in memory, and a restart loses it. Move it to a disk.`,
        ),
      usedBytes !== undefined &&
        freeBytes + usedBytes < offerBytes &&
        warning(
          'offer-too-large',
          `This machine offers ${offer}, but the store's disk has only ${free} free. Make room, or lower \`offer\`.`,
        ),
    ],
    ok('store', `The store ${store} has ${free} free, for an offer of ${offer}.`),
  )
}

function remedyFor(refusal: string): string {
  if (refusal === 'EROFS') return 'Its disk is read-only: check it for errors, and mount it for writing.'
  if (refusal === 'EACCES' || refusal === 'EPERM') return 'Give this user access to it.'
  return 'Check its disk, and mount it again.'
}

export async function checkPaths({ paths }: Config): Promise<Finding[]> {
  const unreadable = paths.map(async (path) => {
    const refusal = await access(path, constants.R_OK).catch(codeOf)
    if (!refusal) return undefined
    return refusal === 'ENOENT'
      ? problem('path-missing', `${path} does not exist. Mount its disk, or remove it with \`kith drop\`.`)
      : problem('path-unreadable', `${path} cannot be read (${refusal}). Give this user access to it.`)
  })
  const fine =
    paths.length > 0 ? `${counted(paths.length, 'path')} to back up can be read.` : 'No path is backed up.'
  return orElse(await Promise.all(unreadable), ok('paths', fine))
}
