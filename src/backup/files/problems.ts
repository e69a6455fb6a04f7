import { constants } from 'node:os'
import { getSystemErrorMap } from 'node:util'
import { messageOf } from '../../base/errors.js'
import type { PathProblem, Problems } from '../vault.js'
import { isWithin, pathToText } from './paths.js'

const MAX_LISTED = 10_000
/** Node words these for sockets, or not at all. */
const FOR_FILES = new Map([
  [-constants.errno.ENOTSUP, 'the file system does not support that'],
  [-constants.errno.ENOTCONN, 'the file system that is mounted there is no longer connected'],
  [-constants.errno.ESTALE, 'the network file system no longer knows it'],
  [-constants.errno.EDQUOT, "this user's quota of space is used up"],
  [-constants.errno.EFBIG, 'it is larger than a file on this disk can be'],
])

/** Of a system error, only its cause: the path is given beside it. */
export function reasonOf(error: unknown): string {
  const { errno } = error as NodeJS.ErrnoException
  return (
    (errno !== undefined && (FOR_FILES.get(errno) ?? getSystemErrorMap().get(errno)?.[1])) || messageOf(error)
  )
}

export class ProblemList {
  readonly #listed: PathProblem[] = []
  #count = 0

  add(path: string, reason: string): void {
    if (this.#count++ < MAX_LISTED) this.#listed.push({ path: pathToText(path), reason })
  }

  /** How many lie at or below a path. Those that did not fit in the list count for every path. */
  countWithin(path: string): number {
    const unlisted = this.#count - this.#listed.length
    return unlisted + this.#listed.filter((problem) => isWithin(problem.path, path)).length
  }

  summary(): Problems {
    return { problems: this.#listed, problemCount: this.#count }
  }
}
