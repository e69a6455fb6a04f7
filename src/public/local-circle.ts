export interface LocalCircleOptions {
  /** How many machines (3 by default, 32 at most), or their names. */
  readonly machines?: number | readonly string[]
  /** Keys of config.yaml for every machine, such as `{ replicas: 1, offer: '50MB' }`. `schedule` and `notify` are off by default. */
  readonly settings?: Readonly<Record<string, unknown>>
  /** Gives up starting, and cleans up. */
  readonly signal?: AbortSignal
}

export interface CommandResult {
  /** 0 done, 1 failed, 2 wrong usage, 3 done but incomplete. */
  readonly exitCode: number
  /** The command's JSON value; `{ error: { code, message } }` when it failed. */
  readonly json: unknown
  readonly stderr: string
}

/** A state folder and its daemon process. */
export interface LocalMachine {
  readonly name: string
  readonly home: string
  readonly recoveryKey: string
  /** Runs `kith ARGS --json` on this machine. */
  run(...args: string[]): Promise<CommandResult>
  /** Stops the daemon cleanly. */
  stop(): Promise<void>
  /** Starts a daemon that was stopped. */
  start(): Promise<void>
  /** Kills the daemon, and deletes its keys and its store. */
  destroy(): Promise<void>
}

export interface LocalCircle {
  /** The temporary folder that holds every state folder. */
  readonly folder: string
  /** In the order asked for; recovered ones follow. */
  readonly machines: readonly LocalMachine[]
  /** Starts a new machine that takes over from the one with this key, as `kith recover` does. */
  recover(recoveryKey: string): Promise<LocalMachine>
  /** Ends every daemon, and deletes the folder. */
  stop(): Promise<void>
}
