import { lchown, mkdir, readFile, realpath, stat } from 'node:fs/promises'
import { codeOf, KithError } from '../base/errors.js'
import { packageFile } from '../base/package-file.js'
import { decodeText } from '../base/text.js'
import { formatSize } from '../base/units.js'
import { writeAtomic } from '../storage/durable.js'
import type { Config } from './config.js'
import { ConfigDocument } from './document.js'
import { withEditLock } from './edit-lock.js'
import { inHome, notSetUp } from './home.js'
import { type Settings, toConfig } from './keys.js'

const TEMPLATE = packageFile('config/config.yaml')
const MAX_FILE_BYTES = 1_000_000
const PORTABLE_KEYS = ['paths', 'exclude', 'replicas', 'spread', 'schedule', 'keep']

let defaults: ReturnType<ConfigDocument['settings']> | undefined

/** Keys of the file, such as `offer` or `limit.upload`, to values as people write them or as JSON has them. */
export type Changes = Record<string, unknown>

export async function loadConfig(home: string): Promise<Config> {
  return toConfig(home, await loadSettings(home))
}

/** The file's values as it spells them, and the default of each key that it leaves out. */
export async function loadSettings(home: string): Promise<Settings> {
  return withDefaults(await readDocument(home))
}

/** The settings that follow a backup to a recovered machine. `setConfig` takes them back. */
export function portableOf(settings: Settings): Changes {
  return Object.fromEntries(PORTABLE_KEYS.map((key) => [key, settings[key]]))
}

/** A file with no setting at all was most likely emptied by accident, since `init` writes every one. */
export async function isConfigEmpty(home: string): Promise<boolean> {
  return Object.keys((await readDocument(home)).settings()).length === 0
}

/** The configuration that `createConfig` would make. Writes nothing. */
export async function previewConfig(home: string, initial: Changes): Promise<Config> {
  return toConfig(home, await withDefaults(await initialDocument(home, initial)))
}

/** Makes the state folder if need be, and replaces any configuration in it. */
export async function createConfig(home: string, initial: Changes): Promise<Config> {
  const document = await initialDocument(home, initial)
  await mkdir(home, { recursive: true, mode: 0o700 })
  return save(home, inHome(home, 'config'), document)
}

/** Makes all of the changes or none. Changes that depend on the present values are given as a function. */
export async function setConfig(
  home: string,
  changes: Changes | ((present: Settings) => Changes),
): Promise<Config> {
  // Comes first so that no lock is made in a folder that was never set up.
  await readDocument(home)
  return withEditLock(inHome(home, 'configLock'), async () => {
    const document = await readDocument(home)
    const wanted = typeof changes === 'function' ? changes(await withDefaults(document)) : changes
    await keepDefaultRules(document, wanted)
    for (const [key, value] of Object.entries(wanted)) document.set(key, value)
    // People link their configuration from elsewhere, and a rename would replace the link.
    const path = await realpath(inHome(home, 'config'))
    const { uid, gid } = await stat(path)
    const config = await save(home, path, document)
    // After a change made with sudo, the daemon's own user must still be able to read it.
    if (process.getuid?.() === 0 && uid !== 0) {
      for (const file of [path, inHome(home, 'configLock')]) await lchown(file, uid, gid)
    }
    return config
  })
}

/** A `keep` group replaces the default one, so setting one rule must not quietly drop the others. */
async function keepDefaultRules(document: ConfigDocument, changes: Changes): Promise<void> {
  if (Object.keys(changes).some((key) => key.startsWith('keep.')) && !document.has('keep')) {
    document.set('keep', (await readTemplate()).settings().keep)
  }
}

async function save(home: string, path: string, document: ConfigDocument): Promise<Config> {
  const config = toConfig(home, await withDefaults(document))
  const text = document.toString()
  checkSize(path, Buffer.byteLength(text))
  await writeAtomic(path, text)
  return config
}

async function initialDocument(home: string, initial: Changes): Promise<ConfigDocument> {
  const document = await readTemplate()
  for (const [key, value] of Object.entries(initial)) if (value !== undefined) document.set(key, value)
  // Written down, so that the machine keeps its name when its host gets another.
  document.set('name', toConfig(home, await withDefaults(document)).name)
  return document
}

async function withDefaults(document: ConfigDocument): Promise<Settings> {
  defaults ??= (await readTemplate()).settings()
  return { ...structuredClone(defaults), ...document.settings() }
}

async function readTemplate(): Promise<ConfigDocument> {
  return new ConfigDocument(decodeText(await readFile(TEMPLATE), 'config.yaml'), 'config.yaml')
}

async function readDocument(home: string): Promise<ConfigDocument> {
  const path = inHome(home, 'config')
  try {
    checkSize(path, (await stat(path)).size)
    return new ConfigDocument(decodeText(await readFile(path), path), path)
  } catch (error) {
    throw codeOf(error) === 'ENOENT' ? notSetUp(home) : error
  }
}

function checkSize(path: string, sizeBytes: number): void {
  if (sizeBytes <= MAX_FILE_BYTES) return
  throw new KithError(
    'bad-config',
    `${path} may be at most ${formatSize(MAX_FILE_BYTES)}. List folders in place of their files.`,
  )
}
