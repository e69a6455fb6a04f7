import { homedir } from 'node:os'
import { join, resolve } from 'node:path'
import { expandHome } from '../backup/files/typed-path.js'
import { KithError } from '../base/errors.js'

/** The state folder: the one asked for, or KITH_HOME, or the platform's place for it. */
export function findHome(asked?: string): string {
  const chosen = asked || process.env.KITH_HOME
  if (chosen) return resolve(expandHome(chosen))
  if (process.platform === 'darwin') return join(homedir(), 'Library', 'Application Support', 'kith')
  if (process.platform === 'win32') return join(process.env.LOCALAPPDATA || homedir(), 'kith')
  return join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'kith')
}

const NAMES = {
  config: 'config.yaml',
  configLock: 'config.lock',
  keys: 'keys.json',
  circle: 'circle.json',
  invitations: 'invitations.json',
  peers: 'peers.json',
  plan: 'plan.json',
  schedule: 'schedule.json',
  recovery: 'recovery.json',
  alarm: 'alarm.json',
  storeMemo: 'store.json',
  catalog: 'catalog',
  manifest: 'manifest',
  othersManifests: 'manifests',
  custody: 'custody.json',
  members: 'members.json',
  growth: 'growth.json',
  mount: 'mount.json',
  store: 'store',
  lock: 'lock',
  socket: 'control.sock',
} as const

export function inHome(home: string, what: keyof typeof NAMES): string {
  return join(home, NAMES[what])
}

export function notSetUp(home: string): KithError {
  return new KithError(
    'not-set-up',
    `Nothing is set up in ${home}. Run \`kith init\`, or \`kith recover\` to replace a lost machine.`,
  )
}
