import { existsSync, mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { DaemonProcess } from '../../src/local/processes.js'
import { MAIN } from './kith.js'
import type { Host } from './namespaces.js'

const MAX_LOG_CHARACTERS = 100_000

/** kith on a host in a namespace, used through its command line with every default. */
export class LanMachine {
  #daemon: DaemonProcess | undefined
  /** The end of what its daemons have logged. */
  log = ''

  constructor(readonly host: Host) {}

  get home(): string {
    return join(this.host.folder, '.local', 'state', 'kith')
  }

  /** The command's JSON. Fails unless it exits with one of the codes given. */
  async kith(args: string[], exitCodes = [0]) {
    const { exitCode, stdout, stderr } = await this.host.run([process.execPath, MAIN, ...args, '--json'])
    if (exitCodes.includes(exitCode)) return JSON.parse(stdout)
    throw new Error(
      `${this.host.name}: kith ${args[0]} exited with ${exitCode}\n${stdout}${stderr}${this.log}`,
    )
  }

  /** Runs a line as a user would type it, with `kith` on the PATH. */
  shell(line: string) {
    const program = join(this.host.folder, '.local', 'bin', 'kith')
    if (!existsSync(program)) {
      mkdirSync(dirname(program), { recursive: true })
      writeFileSync(program, `#!/bin/sh\nexec '${process.execPath}' '${MAIN}' "$@"\n`, { mode: 0o755 })
    }
    return this.host.run(['sh', '-ec', line], { PATH: `${dirname(program)}:${process.env.PATH}` })
  }

  /** Resolves when the daemon answers. */
  async start(): Promise<void> {
    const onLog = (lines: string) => {
      this.log = (this.log + lines).slice(-MAX_LOG_CHARACTERS)
    }
    this.#daemon = new DaemonProcess(this.home, { launch: this.host.launch, onLog })
    await this.#daemon.ready
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    await this.#daemon?.end(signal)
  }

  async join(inviter: LanMachine): Promise<void> {
    await this.kith(['join', (await inviter.kith(['invite'])).code])
  }

  /** The names of the neighbours that are online, sorted. */
  async online(): Promise<string[]> {
    const { neighbours } = await this.kith(['status'])
    return neighbours.flatMap(({ name, state }) => (state === 'online' ? name : [])).sort()
  }
}
