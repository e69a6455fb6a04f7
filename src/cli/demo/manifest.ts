import { createHash } from 'node:crypto'
import { createReadStream } from 'node:fs'
import { lstat, readdir, readFile, readlink } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { formatSize } from '../../base/units.js'

const CACHE_SIGNATURE = 'Signature: 8a477f597d28d172789f06886806bc55'
/** The demo stores what it is given eleven times over, in a temporary folder. */
const MAX_BYTES = 2_000_000_000
const MAX_ENTRIES = 200_000

/** What a folder holds, read by none of the code that backs it up. */
export interface Manifest {
  /** By relative path, a character to a byte: the kind of each entry, and its content's hash or its target. */
  readonly entries: Map<string, string>
  files: number
  bytes: number
}

export async function readManifest(root: string, signal: AbortSignal): Promise<Manifest> {
  const manifest: Manifest = { entries: new Map(), files: 0, bytes: 0 }
  const visit = async (relative: string): Promise<void> => {
    signal.throwIfAborted()
    const path = Buffer.concat([Buffer.from(root), Buffer.from(relative, 'latin1')])
    const stats = await lstat(path)
    if (stats.isFile()) manifest.bytes += stats.size
    if (manifest.bytes > MAX_BYTES || manifest.entries.size > MAX_ENTRIES) throw tooLarge(root)
    if (stats.isSymbolicLink()) manifest.entries.set(relative, `link ${await readlink(path, 'latin1')}`)
    else if (stats.isFile()) {
      manifest.entries.set(relative, `file ${await hashOf(path, signal)}`)
      manifest.files++
    } else if (stats.isDirectory() && !(await isCache(path))) {
      manifest.entries.set(relative, 'folder')
      for (const name of await readdir(path, 'latin1')) await visit(`${relative}/${name}`)
    }
  }
  await visit('')
  return manifest
}

/** The relative paths that are missing, added or changed. */
export function differences(before: Manifest, after: Manifest): string[] {
  const paths = new Set([...before.entries.keys(), ...after.entries.keys()])
  return [...paths]
    .filter((path) => before.entries.get(path) !== after.entries.get(path))
    .map((path) => `.${Buffer.from(path, 'latin1')}`)
}

async function hashOf(path: Buffer, signal: AbortSignal): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of createReadStream(path, { signal })) hash.update(chunk)
  return hash.digest('hex')
}

/** A backup leaves these folders out on purpose. */
async function isCache(folder: Buffer): Promise<boolean> {
  const tag = await readFile(Buffer.concat([folder, Buffer.from('/CACHEDIR.TAG')]), 'latin1').catch(() => '')
  return tag.startsWith(CACHE_SIGNATURE)
}

function tooLarge(root: string): KithError {
  const limit = `${formatSize(MAX_BYTES)} or ${MAX_ENTRIES.toLocaleString('en-US')} files`
  return new KithError(
    'too-large',
    `${root} holds more than the demo takes, ${limit}. Give a smaller folder.`,
  )
}
