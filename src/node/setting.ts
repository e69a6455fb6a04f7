import type { Clock } from '../base/clock.js'
import type { Log } from '../base/log.js'
import type { Config } from '../config/config.js'
import { type Changes, isConfigEmpty, loadSettings, portableOf } from '../config/file.js'
import { toConfig } from '../config/keys.js'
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
  async function reload(): Promise<string[]> {
    present = await read()
    return RESTART_KEYS.filter(
      (key) => JSON.stringify(present.config[key]) !== JSON.stringify(first.config[key]),
    )
  }
  return { ...environment, home, identity, config: () => present.config, configFile: () => present, reload }
}
