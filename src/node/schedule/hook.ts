import { type ChildProcess, spawn } from 'node:child_process'
import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'
import { formatDuration } from '../../base/units.js'
import { withoutUrls } from '../../config/values.js'

/** Long enough to dump a large database. */
const TIMEOUT_MS = 6 * 3_600_000
/** Between asking a command to end and killing it. */
const GRACE_MS = 2000
/** How long to read on after the shell has ended, since something that it started may keep the pipes open. */
const DRAIN_MS = 200
const KEPT_OUTPUT_CHARACTERS = 1000
/** Well below what a kernel allows for one variable. */
const MAX_VALUE_CHARACTERS = 16_000

/**
 * Runs a shell command of the configuration. Names and messages reach it only through `environment`, so that
 * they stay text. Fails with 'hook-failed' and the end of its output, or with the signal's reason.
 */
export async function runHook(
  command: string,
  environment: Readonly<Record<string, string>>,
  signal: AbortSignal,
  timeoutMs: number = TIMEOUT_MS,
): Promise<void> {
  signal.throwIfAborted()
  const env = { ...process.env }
  for (const [name, value] of Object.entries(environment)) {
    env[name] = value.replaceAll('\0', '').slice(0, MAX_VALUE_CHARACTERS)
  }
  const child = spawn(command, { shell: true, detached: true, env, stdio: ['ignore', 'pipe', 'pipe'] })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output = (output + text).slice(-KEPT_OUTPUT_CHARACTERS)
    })
  }

  let killer: NodeJS.Timeout | undefined
  const end = (): void => {
    signalGroup(child, 'SIGTERM')
    killer ??= setTimeout(signalGroup, GRACE_MS, child, 'SIGKILL')
  }
  const timer = setTimeout(end, timeoutMs)
  signal.addEventListener('abort', end)
  let failure = await failureOf(child)
  signal.removeEventListener('abort', end)
  clearTimeout(timer)
  if (killer) {
    clearTimeout(killer)
    signalGroup(child, 'SIGKILL')
    signal.throwIfAborted()
    failure = `was stopped after ${formatDuration(timeoutMs)}`
  }
  if (!failure) return
  // The cut may have taken the start off a URL, which would then not be known for one.
  const kept = output.length < KEPT_OUTPUT_CHARACTERS ? output : output.replace(/^\S+/, '…')
  const said = printable(
    withoutUrls(kept)
      .trim()
      .replace(/\s*\n\s*/g, ' / '),
  )
  throw new KithError(
    'hook-failed',
    `The command \`${printable(withoutUrls(command))}\` ${failure}${said && ` (${said})`}. Mend it, or change it in config.yaml.`,
  )
}

/** Waits for the shell to end. Undefined when it succeeded. */
function failureOf(child: ChildProcess): Promise<string | undefined> {
  return new Promise((resolve) => {
    child.on('error', (error) => resolve(`could not start: ${error.message}`))
    child.on('exit', () => {
      setTimeout(() => {
        child.stdout?.destroy()
        child.stderr?.destroy()
      }, DRAIN_MS).unref()
    })
    child.on('close', (code, signal) => {
      if (code === 0) resolve(undefined)
      else resolve(signal ? `was ended by ${signal}` : `failed with exit code ${code}`)
    })
  })
}

function signalGroup({ pid }: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (pid !== undefined) process.kill(-pid, signal)
  } catch {
    // The whole group has ended already.
  }
}
