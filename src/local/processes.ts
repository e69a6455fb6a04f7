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

/** A `kith daemon` child. It stops by itself when this process ends, however that happens. */
export class DaemonProcess {
  readonly ready: Promise<void>
  readonly #child: ChildProcess
  readonly #closed: Promise<void>

  constructor(home: string) {
    // Detached, so that Ctrl-C reaches only the program that has to clean up.
    const child = spawn(process.execPath, [KITH_SCRIPT, 'daemon', '--home', home], {
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
      detached: true,
    })
    let log = ''
    child.stderr?.setEncoding('utf8').on('data', (lines: string) => {
      log = (log + lines).slice(-KEPT_LOG_CHARACTERS)
    })
    child.on('error', (error) => {
      log += error.message
    })
    this.#child = child
    this.#closed = new Promise((resolve) => child.on('close', () => resolve()))
    const timer = setTimeout(() => child.kill('SIGKILL'), START_TIMEOUT_MS)
    this.ready = new Promise<void>((resolve, reject) => {
      child.once('message', () => resolve())
      child.once('close', () =>
        reject(new KithError('daemon-failed', `A daemon did not start: ${log.trim()}`)),
      )
    }).finally(() => clearTimeout(timer))
  }

  get running(): boolean {
    return this.#child.exitCode === null && this.#child.signalCode === null
  }

  async end(signal: 'SIGTERM' | 'SIGKILL'): Promise<void> {
    const timer = setTimeout(() => this.#child.kill('SIGKILL'), STOP_TIMEOUT_MS)
    this.#child.kill(signal)
    await this.#closed
    clearTimeout(timer)
  }
}
