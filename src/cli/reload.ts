import { codeOf, messageOf } from '../base/errors.js'
import { callDaemon } from '../control/client.js'

export function restartWarnings(keys: readonly string[]): string[] {
  return keys.length > 0 ? [`Restart the daemon for the change of ${keys.join(', ')} to take effect.`] : []
}

/** Tells the daemon, if one runs, that its configuration has changed. Returns warnings. */
export async function tellDaemon(home: string): Promise<string[]> {
  try {
    return restartWarnings((await callDaemon(home, 'reload', {})).needsRestart)
  } catch (error) {
    if (codeOf(error) === 'no-daemon') return []
    return [`The change is saved, but the daemon has not taken it up. ${messageOf(error)}`]
  }
}
