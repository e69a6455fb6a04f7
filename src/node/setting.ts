import type { Clock } from '../base/clock.js'
import type { Log } from '../base/log.js'
import { Turns } from '../base/turns.js'
import type { Config } from '../config/config.js'
import { type Changes, isConfigEmpty, loadSettings, portableOf } from '../config/file.js'
import { toConfig } from '../config/keys.js'
import { sourcesOf } from '../config/sources.js'
import { type Identity, loadIdentity } from './circle/identity.js'

const RESTART_KEYS: readonly (keyof Config)[] = ['store', 'listen', 'mdns', 'metrics', 'uiPort']

export interface Environment {
  readonly clock: Clock
  readonly log: Log
  /** Aborts when the daemon stops. */
  readonly signal: AbortSignal
  /** Stretches every periodic look to at least this, so that months can be simulated. Events still act at once. */
  readonly leastWaitMs?: number
}

/** What every part of a daemon is given. */
export interface Setting extends Environment {
  readonly home: string
  readonly identity: Identity
  readonly config: () => Config
  /** The settings that go into a snapshot, and whether the file has any setting at all. */
  readonly configFile: () => { portable: Changes; isEmpty: boolean }
  /** Reads the configuration again, and names the changed keys that need a restart. */
  readonly reload: () => Promise<string[]>
  /** Sets `config().paths` to what the file's entries name now, and to those `former` paths that they no longer find. */
  readonly findSources: (former: readonly string[]) => Promise<void>
}

export async function readSetting(home: string, environment: Environment): Promise<Setting> {
  const identity = await loadIdentity(home)
  async function read(): Promise<ReturnType<Setting['configFile']> & { config: Config }> {
    const settings = await loadSettings(home)
    return {
      config: toConfig(home, settings),
      portable: portableOf(settings),
      isEmpty: await isConfigEmpty(home),
    }
  }
  const first = await read()
  let present = first
  let config = first.config
  const turns = new Turns()
  const findSources = (former: readonly string[]): Promise<void> =>
    turns.take(async () => {
      for (let written: Config | undefined; written !== present.config; ) {
        written = present.config
        const paths = await sourcesOf(written.paths, former)
        if (written === present.config) config = { ...written, paths }
      }
    })
  /** Nothing waits for this, since a disk may hang. A failure comes again at the next backup, which reports it. */
  const lookAhead = (): void => void findSources([]).catch(() => {})
  lookAhead()
  async function reload(): Promise<string[]> {
    const before = present.config.paths
    present = await read()
    const isSame = JSON.stringify(before) === JSON.stringify(present.config.paths)
    config = { ...present.config, paths: isSame ? config.paths : present.config.paths }
    if (!isSame) lookAhead()
    return RESTART_KEYS.filter(
      (key) => JSON.stringify(present.config[key]) !== JSON.stringify(first.config[key]),
    )
  }
  return {
    ...environment,
    home,
    identity,
    config: () => config,
    configFile: () => present,
    reload,
    findSources,
  }
}
