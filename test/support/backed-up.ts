import { basename } from 'node:path'
import { expect } from 'vitest'
import { type Daemon, Daemons, digests, eventually, filesIn } from './daemons.js'

export const blobsOn = (holder: Daemon) =>
  filesIn(holder.store)
    .filter((path) => path.includes('/owners/'))
    .sort()

export async function backedUp(
  names: string[],
  settings = {},
  contents: Record<string, number> = { big: 2_000_000, small: 10 },
  withoutOffer: string[] = [],
) {
  const lab = new Daemons()
  const [owner, ...others] = await lab.circle(names, settings)
  for (const name of withoutOffer) await lab.named(name).set({ offer: 0 })
  const source = lab.files('source', contents)
  await owner.set({ paths: [source] })
  expect(await owner.call('backup')).toMatchObject({ copies: 2 })
  const holders = (await owner.holders()).map((name) => lab.named(name))
  const spares = others.filter((other) => !holders.includes(other))
  return { lab, owner, source, original: digests(source), holders, spares }
}

export function heldWithout(owner: Daemon, gone: Daemon) {
  return eventually(async () => {
    const { backup } = await owner.call('status')
    expect(backup.holders.map(({ name }) => name)).not.toContain(gone.name)
    expect(backup.copies).toBe(2)
  })
}

/** The ids of a holder's live and sound blobs. */
export const idsOn = (holder: Daemon) =>
  blobsOn(holder)
    .map((path) => basename(path))
    .filter((name) => name.length === 64)
    .sort()

export async function memberOf(observer: Daemon, name: string) {
  return (await observer.call('status')).members.find((member) => member.name === name)
}
