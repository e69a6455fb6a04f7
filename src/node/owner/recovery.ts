import { existsSync } from 'node:fs'
import { z } from 'zod'
import { isWithin } from '../../backup/files/paths.js'
import type { Vault } from '../../backup/vault.js'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { Turns } from '../../base/turns.js'
import { loadSettings, portableOf, setConfig } from '../../config/file.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'

const fileSchema = z.object({
  /** While the old settings are awaited: the portable ones as `recover` left them. Those changed since then stay. */
  awaiting: z.record(z.string(), z.unknown()).optional(),
  /** Paths that the lost machine backed up, and that this one does not have yet. */
  missingPaths: z.array(z.string()),
})

type State = z.infer<typeof fileSchema>

export async function markRecovered(home: string): Promise<void> {
  await new RecordFile(inHome(home, 'recovery'), fileSchema).write({
    awaiting: portableOf(await loadSettings(home)),
    missingPaths: [],
  })
}

/** Gives a recovered machine the settings of its last snapshot, and each of its paths once that exists again. */
export class Recovery {
  readonly #home: string
  readonly #file: RecordFile<State>
  readonly #reload: () => Promise<unknown>
  readonly #log: Log
  readonly #turns = new Turns()
  #state: State = { missingPaths: [] }

  constructor(home: string, reload: () => Promise<unknown>, log: Log) {
    this.#home = home
    this.#file = new RecordFile(inHome(home, 'recovery'), fileSchema)
    this.#reload = reload
    this.#log = log
  }

  /** No snapshot has been found yet. */
  get isPending(): boolean {
    return this.#state.awaiting !== undefined
  }

  get missingPaths(): readonly string[] {
    return this.#state.missingPaths
  }

  async load(): Promise<void> {
    this.#state = (await this.#file.readIfSound()) ?? this.#state
  }

  adoptSettings(vault: Vault): Promise<void> {
    return this.#turns.take(async () => {
      const { awaiting } = this.#state
      // A snapshot is counted as soon as a holder lists it, a moment before it has been read.
      if (!awaiting || !vault.health().latest) return
      const { paths, ...old } = (await vault.settings()) ?? {}
      const present = await loadSettings(this.#home)
      const untouched = (key: string): boolean =>
        key in awaiting && JSON.stringify(present[key]) === JSON.stringify(awaiting[key])
      try {
        await setConfig(this.#home, Object.fromEntries(Object.entries(old).filter(([key]) => untouched(key))))
      } catch (error) {
        this.#log.warn({ error: messageOf(error) }, "the lost machine's settings could not be taken over")
      }
      await this.#reload()
      await this.#save({ missingPaths: [...(vault.health().latest?.paths ?? [])] })
      await this.#adoptPaths()
    })
  }

  adoptPaths(): Promise<void> {
    return this.#turns.take(() => this.#adoptPaths())
  }

  /** The old home folder's files have gone into another, so the paths and the lines of `exclude` follow them. */
  moveHome({ from, to }: { from: string; to: string }): Promise<void> {
    return this.#turns.take(async () => {
      if (!this.missingPaths.some((path) => isWithin(path, from))) return
      const moved = (path: string, home: string): string =>
        isWithin(path, from) ? home + path.slice(from.length) : path
      await setConfig(this.#home, ({ exclude }) => ({
        exclude: (exclude as string[]).map((line) =>
          line.startsWith('!') ? `!${moved(line.slice(1), '~')}` : moved(line, '~'),
        ),
      }))
      await this.#reload()
      await this.#save({ ...this.#state, missingPaths: this.missingPaths.map((path) => moved(path, to)) })
    })
  }

  /** The user has chosen to go on without the old settings, or without the paths that are still missing. */
  giveUp(what: 'settings' | 'paths'): Promise<void> {
    return this.#turns.take(async () => {
      const { awaiting, missingPaths } = this.#state
      if (what === 'settings' && awaiting) await this.#save({ missingPaths })
      if (what === 'paths' && missingPaths.length > 0) await this.#save({ missingPaths: [] })
    })
  }

  async #adoptPaths(): Promise<void> {
    const back = this.missingPaths.filter((path) => existsSync(path))
    if (back.length === 0) return
    await setConfig(this.#home, ({ paths }) => ({ paths: [...new Set([paths, back].flat())] }))
    await this.#reload()
    await this.#save({ missingPaths: this.missingPaths.filter((path) => !back.includes(path)) })
  }

  async #save(state: State): Promise<void> {
    await this.#file.write(state)
    this.#state = state
  }
}
