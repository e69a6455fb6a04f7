import { rm } from 'node:fs/promises'
import { setConfig } from '../config/file.js'
import { callDaemon } from '../control/client.js'
import type { CommandResult, LocalMachine } from '../public/local-circle.js'
import { DaemonProcess, runCommand } from './processes.js'

export class Machine implements LocalMachine {
  #daemon?: DaemonProcess
  #address?: string

  constructor(
    readonly name: string,
    readonly home: string,
    readonly recoveryKey: string,
    /** Where the running machines of the circle listen. */
    private readonly addresses: () => string[],
  ) {}

  /** Undefined while the daemon does not run. */
  get address(): string | undefined {
    return this.#daemon?.running ? this.#address : undefined
  }

  run(...args: string[]): Promise<CommandResult> {
    return runCommand(this.home, args)
  }

  async start(): Promise<void> {
    if (this.#daemon?.running) return this.#daemon.ready
    // Every start takes a new port, so the addresses that this machine remembers may all be stale.
    if (this.#daemon) await setConfig(this.home, { peers: this.addresses() })
    this.#address = undefined
    this.#daemon = new DaemonProcess(this.home)
    await this.#daemon.ready
    this.#address = (await callDaemon(this.home, 'status', {})).addresses[0]
  }

  async stop(): Promise<void> {
    await this.#daemon?.end('SIGTERM')
  }

  async destroy(): Promise<void> {
    await this.#daemon?.end('SIGKILL')
    await rm(this.home, { recursive: true, force: true })
  }
}
