import { existsSync } from 'node:fs'
import { mkdir, rm } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { inHome } from '../../config/home.js'
import { tryLock } from '../../storage/lock.js'

const LEFTOVERS = [
  'circle',
  'invitations',
  'peers',
  'plan',
  'schedule',
  'recovery',
  'alarm',
  'catalog',
  'manifest',
] as const

export function refuseIfSetUp(home: string): void {
  if (!existsSync(inHome(home, 'keys'))) return
  throw new KithError(
    'already-set-up',
    `${home} already has keys, and nothing was changed. To set up another machine here, give another --home.`,
  )
}

/** Runs `fill` on a state folder with no keys and nothing of an earlier identity. It must write the keys last. */
export async function setUpHome(home: string, fill: () => Promise<void>): Promise<void> {
  await mkdir(home, { recursive: true, mode: 0o700 })
  const unlock = tryLock(inHome(home, 'lock'))
  if (!unlock)
    throw new KithError(
      'already-running',
      `Another kith is using ${home}. Stop it first, or use another --home.`,
    )
  try {
    refuseIfSetUp(home)
    for (const name of LEFTOVERS) await rm(inHome(home, name), { recursive: true, force: true })
    await fill()
  } finally {
    unlock()
  }
}
