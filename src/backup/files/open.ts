import { constants, openSync } from 'node:fs'
import { codeOf } from '../../base/errors.js'
import { systemPath } from './paths.js'

const { O_RDONLY, O_NONBLOCK, O_NOCTTY, O_NOFOLLOW, O_NOATIME = 0 } = constants

let keepsAccessTime = O_NOATIME

/** Never blocks on a pipe that has taken the file's place, and leaves the access time alone where it may. */
export function openToRead(path: string, followed: boolean): number {
  const flags = O_RDONLY | O_NONBLOCK | O_NOCTTY | (followed ? 0 : O_NOFOLLOW)
  try {
    return openSync(systemPath(path), flags | keepsAccessTime)
  } catch (error) {
    if (codeOf(error) !== 'EPERM') throw error
    keepsAccessTime = 0
    return openSync(systemPath(path), flags)
  }
}
