import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { KithError } from '../base/errors.js'
import { KITH_SCRIPT } from '../base/package-file.js'
import type { CommandResult } from '../public/local-circle.js'

const KEPT_LOG_CHARACTERS = 2000
const START_TIMEOUT_MS = 60_000
const STOP_TIMEOUT_MS = 20_000

export async function runCommand(home: string, args: string[], input = ''): Promise<CommandResult> {
  const child = spawn(process.execPath, [KITH_SCRIPT, '--home', home, '--json', ...args])
  // Most commands end without reading it.
  child.stdin.on('error', () => {}).end(input)
  const [stdout, stderr, [exitCode]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ])
  try {
    return { exitCode: exitCode ?? 1, json: JSON.parse(stdout), stderr }
  } catch {
    throw new KithError('no-result', `\`kith ${args.join(' ')}\` printed no JSON value. It said: ${stderr}`)
  }
}

export interface DaemonOptions {
  /** The script of another build of kith. */
  readonly main?: string
  /** Added to this process's environment. */
  readonly env?: Readonly<Record<string, string>>
  /** How long a start or a stop may take before the daemon is killed. */
  readonly patienceMs?: number
  /** Gets all that the daemon logs. */
  readonly onLog?: (lines: string) => void
  /** Runs the command somewhere else. The child needs a pipe for standard error, and an IPC channel. */
  readonly launch?: (command: string[], env?: Readonly<Record<string, string>>) => ChildProcess
}

function launchHere([program, ...args]: string[], env?: DaemonOptions['env']): ChildProcess {
  // Detached, so that Ctrl-C reaches only the program that has to clean up.
  return spawn(program, args, {
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    detached: true,
    env: { ...process.env, ...env },
  })
}

/** A `kith daemon` child. It stops by itself when this process ends, however that happens. */
export class DaemonProcess {
  readonly ready: Promise<void>
  readonly child: ChildProcess
  readonly #closed: Promise<void>
  readonly #stopTimeoutMs: number

  constructor(home: string, options: DaemonOptions = {}) {
    const { main = KITH_SCRIPT, env, patienceMs, onLog, launch = launchHere } = options
    const child = launch([process.execPath, main, 'daemon', '--home', home], env)
    let log = ''
    child.stderr?.setEncoding('utf8').on('data', (lines: string) => {
      log = (log + lines).slice(-KEPT_LOG_CHARACTERS)
      onLog?.(lines)
    })
    child.on('error', (error) => {
      log += error.message
    })
    this.child = child
    this.#closed = new Promise((resolve) => child.on('close', () => resolve()))
    this.#stopTimeoutMs = patienceMs ?? STOP_TIMEOUT_MS
    const timer = setTimeout(() => child.kill('SIGKILL'), patienceMs ?? START_TIMEOUT_MS)
    this.ready = new Promise<void>((resolve, reject) => {
      child.once('message', () => resolve())
      child.once('close', () =>
        reject(new KithError('daemon-failed', `A daemon did not start: ${log.trim()}`)),
      )
    }).finally(() => clearTimeout(timer))
  }

  get running(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null
  }

  /** Resolves with the exit code, or with null when a signal killed the daemon. */
  async end(signal: NodeJS.Signals): Promise<number | null> {
    const timer = setTimeout(() => this.child.kill('SIGKILL'), this.#stopTimeoutMs)
    this.child.kill(signal)
    await this.#closed
    clearTimeout(timer)
    return this.child.exitCode
  }
}
