import { createHash } from 'node:crypto'
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { readXattrs } from '../../src/backup/files/xattrs.js'

export const IS_ROOT = process.geteuid?.() === 0

/** A path with one character for each byte, as `node:fs` takes it. */
export const raw = (path: string) => Buffer.from(path, 'latin1')

/** Bytes that do not compress, the same for the same seed. */
export function noise(length: number, seed = 'noise') {
  return createHash('shake128', { outputLength: length }).update(seed).digest()
}

/** A name that ends in a slash is a folder. */
export function writeFiles(root: string, files: Record<string, string | Uint8Array>) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(root, name)
    mkdirSync(raw(name.endsWith('/') ? path : dirname(path)), { recursive: true })
    if (!name.endsWith('/')) writeFileSync(raw(path), content)
  }
}

/** All that a restore must bring back, for each path at and below `root`. */
export function fingerprint(root: string) {
  const found: Record<string, unknown> = {}
  const firstNames = new Map<bigint, string>()
  const visit = (name: string) => {
    const path = raw(root + name)
    const stat = lstatSync(path, { bigint: true })
    if (!firstNames.has(stat.ino)) firstNames.set(stat.ino, name)
    found[name] = {
      mode: stat.mode.toString(8),
      owner: `${stat.uid}:${stat.gid}`,
      mtimeNs: stat.mtimeNs,
      device: stat.rdev,
      sameAs: firstNames.get(stat.ino),
      xattrs: readXattrs(root + name),
      target: stat.isSymbolicLink() && readlinkSync(path, 'latin1'),
      content: stat.isFile() && createHash('sha256').update(readFileSync(path)).digest('hex'),
    }
    if (stat.isDirectory()) for (const child of readdirSync(path, 'latin1').sort()) visit(`${name}/${child}`)
  }
  visit('')
  return found
}

/** The paths below `root`, sorted. */
export const namesBelow = (root: string) =>
  Object.keys(fingerprint(root))
    .slice(1)
    .map((name) => name.slice(1))
    .sort()
