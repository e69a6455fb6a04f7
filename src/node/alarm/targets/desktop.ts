import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { unescape as percentDecoded } from 'node:querystring'
import { promisify } from 'node:util'
import { codeOf, KithError } from '../../../base/errors.js'
import { callBus, Wire } from './dbus.js'
import { type Message, textOf } from './message.js'

const NOTIFICATIONS = 'org.freedesktop.Notifications'
/** The text comes as arguments, so that none of it is read as AppleScript. */
const APPLESCRIPT = [
  'on run argv',
  'display notification (item 2 of argv) with title (item 1 of argv)',
  'end run',
]
/** The bus answers with these when nothing shows notifications, or when that cannot start for lack of a display. */
const NO_SERVER = /^org\.freedesktop\.(DBus\.Error\.(ServiceUnknown|NameHasNoOwner|Spawn\.)|systemd1\.)/
const UNTIL_DISMISSED = 0
const SERVER_DECIDES = -1

export async function showOnDesktop(message: Message, signal: AbortSignal): Promise<void> {
  // D-Bus's usual way to say that there is no desktop is honoured on every system.
  if (process.env.DBUS_SESSION_BUS_ADDRESS === 'disabled:') throw noBus()
  if (process.platform === 'darwin') return showOnMac(message, signal)
  for (const path of busPaths(process.env, process.getuid?.())) {
    try {
      return await showOnBus(path, message, signal)
    } catch (error) {
      const code = codeOf(error) ?? ''
      if (NO_SERVER.test(code)) throw noDesktop()
      if (!['ENOENT', 'ENOTDIR', 'ECONNREFUSED', 'EACCES'].includes(code)) throw error
    }
  }
  throw noBus()
}

function noDesktop(): KithError {
  return new KithError('no-desktop', 'No desktop is running that shows notifications.')
}

function noBus(): KithError {
  return new KithError('no-bus', 'This user has no desktop session.')
}

/** Where the session bus may be. A service that started before its user logged in was given no address. */
export function busPaths(env: NodeJS.ProcessEnv, uid: number | undefined): string[] {
  const { DBUS_SESSION_BUS_ADDRESS: addresses, XDG_RUNTIME_DIR: folder } = env
  if (!addresses) return folder || uid !== undefined ? [join(folder || `/run/user/${uid}`, 'bus')] : []
  return addresses.split(';').flatMap((address) => {
    const [, kind, path] = /^unix:(?:.*,)?(path|abstract)=([^,]+)/.exec(address) ?? []
    return path ? [(kind === 'abstract' ? '\0' : '') + percentDecoded(path)] : []
  })
}

async function showOnBus(path: string, message: Message, signal: AbortSignal): Promise<void> {
  // A summary is plain text, and a body may have markup.
  const { title, body } = textOf(message)
  const escaped = body.replaceAll('&', '&amp;').replaceAll('<', '&lt;').replaceAll('>', '&gt;')
  const icon = message.isTrouble ? 'dialog-warning' : 'dialog-information'
  // Trouble stays on the screen, since it often begins when nobody is there.
  const expiry = message.isTrouble ? UNTIL_DISMISSED : SERVER_DECIDES
  const values = new Wire().string('kith').integer(0).string(icon).string(title).string(escaped)
  // No actions and no hints.
  values.integer(0).integer(0).align(8).integer(expiry)
  const call = { service: NOTIFICATIONS, method: 'Notify', signature: 'susssasa{sv}i', body: values.bytes }
  try {
    await callBus(path, call, signal)
  } catch (error) {
    if (!path.startsWith('\0') || codeOf(error) !== 'ECONNREFUSED') throw error
    // Node 20 pads the name of an abstract socket, and so misses it. GLib's tool is on nearly every desktop.
    const texts = ['kith', 0, icon, title, escaped, [], {}, expiry].map((value) => JSON.stringify(value))
    const object = `/${NOTIFICATIONS.replaceAll('.', '/')}`
    const args = ['call', '--session', '-d', NOTIFICATIONS, '-o', object, '-m', `${NOTIFICATIONS}.Notify`]
    await promisify(execFile)('gdbus', [...args, '--', ...texts], { signal }).catch(({ stderr = '' }) => {
      throw stderr.includes('GDBus.Error') ? noDesktop() : error
    })
  }
}

async function showOnMac(message: Message, signal: AbortSignal): Promise<void> {
  const { title, body } = textOf(message)
  const args = [...APPLESCRIPT.flatMap((line) => ['-e', line]), '--', title, body]
  await promisify(execFile)('osascript', args, { signal }).catch(() => {
    throw new KithError('no-desktop', 'osascript could not show a notification. Nobody may be logged in.')
  })
}
