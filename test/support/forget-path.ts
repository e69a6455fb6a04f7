import { basename, join } from 'node:path'
import { work } from './holders.js'
import { collect } from './repository.js'
import { HISTORY, SOURCE, type World } from './vault.js'

export const forgetPath = ({ vault }: World, name: string) =>
  vault.forgetPaths({ paths: [join(SOURCE, name)] }, work)
export const without = (...gone: string[]) =>
  HISTORY.map((names) => names.filter((name) => !gone.includes(name)))

/** The names in each snapshot, all of which are read and compared. */
export async function contents(world: World) {
  const all: string[][] = []
  for (const snapshot of await world.ids()) {
    const entries = await collect(world.vault.list({ snapshot, path: SOURCE, shallow: true }, work))
    all.push(entries.map(({ path }) => basename(path)))
    await world.expectWhole(snapshot, all.at(-1))
  }
  return all
}
