import { statSync } from 'node:fs'
import { basename } from 'node:path'
import { type TestHolder, work } from './holders.js'
import type { World } from './vault.js'

export const names = (holder: TestHolder) => holder.files().map((path) => basename(path))
export const liveBytes = (holder: TestHolder) =>
  holder.files().reduce((sum, path) => sum + statSync(path).size, 0)
export const bySize = (holder: TestHolder) =>
  holder.files('pack').sort((a, b) => statSync(b).size - statSync(a).size)
export const SOUND = { ok: true, problems: [] }

export async function keepLatest({ vault }: Pick<World, 'vault'>) {
  await vault.forget({ keep: { last: 1 } }, work)
  return vault.prune({}, work)
}
