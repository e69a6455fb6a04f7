import { resolve } from 'node:path'
import { InvalidArgumentError } from 'commander'
import { expandHome } from '../backup/files/typed-path.js'
import { KithError, messageOf } from '../base/errors.js'

export const SNAPSHOT_HELP = 'the start of an id, `latest`, `latest~2`, a date, or an age such as `3d`'
/** The arguments that name snapshots. */
export const SNAPSHOT_ARGUMENTS = ['snapshot', 'from', 'to']

/** Wrong usage that only a command can see. It exits with 2. */
export function usageError(message: string): KithError {
  return new KithError('usage', message)
}

/** Parses an option's value. */
export function integerFrom(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`)
  }
}

/** Gathers the values of an option that may be repeated. */
export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

/** The absolute form of a path that was typed. */
export function typedPath(text: string): string {
  // An unset shell variable must not come to mean the working folder.
  if (text === '') throw usageError('A path is empty. Give a path, or . for this folder.')
  return resolve(expandHome(text))
}

/** The multiaddrs of what was given with --peer. */
export async function typedPeers(texts: readonly string[] = []): Promise<string[]> {
  const { MAX_GIVEN_PEERS, peerAddress } = await import('../config/addresses.js')
  if (texts.length > MAX_GIVEN_PEERS) throw usageError(`Give --peer at most ${MAX_GIVEN_PEERS} times.`)
  return texts.map((text) => {
    try {
      return peerAddress(text)
    } catch (error) {
      throw new KithError('bad-setting', `--peer must be ${messageOf(error)}, not "${text.slice(0, 80)}".`)
    }
  })
}
