import { mkdir, open, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
import { codeOf, KithError } from '../base/errors.js'

/**
 * After a crash the file is whole, old or new. Only its user can read it. One writer a path at a time. A full or
 * read-only disk fails as `explainDiskError` says.
 */
export async function writeAtomic(path: string, content: string | Uint8Array): Promise<void> {
  const draft = `${path}.tmp`
  try {
    const file = await open(draft, 'w', 0o600)
    try {
      await file.writeFile(content)
      await file.sync()
    } finally {
      await file.close()
    }
    await rename(draft, path)
    await syncFolder(dirname(path))
  } catch (error) {
    // The first failure is the one to tell.
    await rm(draft, { force: true }).catch(() => {})
    throw explainDiskError(error, path)
  }
}

export async function syncFolder(path: string): Promise<void> {
  const folder = await open(path, 'r')
  try {
    await folder.sync()
  } finally {
    await folder.close()
  }
}

/** Makes a folder and its missing parents so that they survive a crash. Only its user can enter it. */
export async function makeFolder(path: string): Promise<void> {
  try {
    for (const made of await makeMissing(path)) await syncFolder(dirname(made))
  } catch (error) {
    throw explainDiskError(error, path)
  }
}

/**
 * Makes a folder and its missing parents below `top`, and returns those that it made. Node's recursive `mkdir` will
 * not do, because it reports a full or read-only disk as ENOENT.
 */
export async function makeMissing(path: string, top?: string): Promise<string[]> {
  const make = (): Promise<string[]> =>
    mkdir(path, { mode: 0o700 }).then(
      () => [path],
      (error) => (codeOf(error) === 'EEXIST' ? [] : Promise.reject(error)),
    )
  try {
    return await make()
  } catch (error) {
    const parent = dirname(path)
    if (codeOf(error) !== 'ENOENT' || parent === top || parent === path) throw error
    return [...(await makeMissing(parent, top)), ...(await make())]
  }
}

export function isDiskFull(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT', 'disk-full'].includes(codeOf(error) ?? '')
}

/**
 * Turns a failure to write `path` on a full or read-only disk into a KithError, 'disk-full' or 'disk-read-only',
 * that names the folder of `path` and the remedy. Any other error is returned as it is.
 */
export function explainDiskError(error: unknown, path: string): unknown {
  const explained = (code: string, why: string): KithError =>
    new KithError(code, `Cannot write in ${dirname(path)}: ${why}, and try again.`, { cause: error })
  switch (codeOf(error)) {
    case 'ENOSPC':
      return explained('disk-full', 'its disk is full. Free some space there')
    case 'EDQUOT':
      return explained('disk-full', "this user's disk quota is used up. Free some space or raise the quota")
    case 'EROFS':
      return explained(
        'disk-read-only',
        'its disk is read-only. Check the disk for errors, mount it for writing',
      )
    default:
      return error
  }
}

/** Undefined in place of the error that a missing file or folder raises. */
export async function ifPresent<T>(access: Promise<T>): Promise<T | undefined> {
  try {
    return await access
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined
    throw error
  }
}
