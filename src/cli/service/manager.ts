import { execFile } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { KithError } from '../../base/errors.js'
import { packageFile } from '../../base/package-file.js'

const TOOL_TIMEOUT_MS = 120_000

/** What a service file says. */
export interface Service {
  readonly command: readonly string[]
  readonly home: string
  /** The state folder's owner, as whom the daemon runs. */
  readonly uid: number
}

/** systemd or launchd, for this user or for the whole system. */
export interface Manager {
  readonly name: 'systemd' | 'launchd'
  readonly file: string
  /** One word of the command, as it stands in the file. */
  quote(word: string): string
  render(service: Service): Promise<string>
  logCommand(home: string): string
  isAvailable(): Promise<boolean>
  isRunning(): Promise<boolean>
  /** Starts or restarts the service that `file` describes, now and at every boot. Returns warnings. */
  start(): Promise<string[]>
  stop(): Promise<void>
  /** Called once `file` is gone. */
  forget(): Promise<void>
}

/** Runs one of the manager's programs, with no shell, and returns what it printed. */
export function runTool(program: string, ...args: string[]): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { timeout: TOOL_TIMEOUT_MS }, (error, stdout, stderr) => {
      if (!error) return resolve(stdout)
      const said = (stderr || error.message).trim().replace(/\s*\n\s*/g, ' ')
      reject(new KithError('service-failed', `\`${[program, ...args].join(' ')}\` failed: ${said}`))
    })
  })
}

export function succeeds(attempt: Promise<unknown>): Promise<boolean> {
  return attempt.then(
    () => true,
    () => false,
  )
}

/** Fills a template of config/ in one pass, so that a value is never taken for a placeholder. */
export async function fillTemplate(name: string, values: Record<string, string>): Promise<string> {
  const template = await readFile(packageFile(`config/${name}`), 'utf8')
  return template.replace(/\{\{(\w+)\}\}/g, (_, key: string) => values[key])
}
