import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { accessSync, constants } from 'node:fs'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'

const LIMIT_MS = 60_000
const MAX_OUTPUT_LENGTH = 8192
/** A program that leaves a server behind may leave its output open too. */
const LAST_WORDS_MS = 200

/** Where a program is installed. Mount helpers are in sbin, which an ordinary PATH lacks. */
export function findTool(name: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter).filter(Boolean), '/usr/sbin', '/sbin']
  return folders
    .map((folder) => join(folder, name))
    .find((path) => {
      try {
        accessSync(path, constants.X_OK)
        return true
      } catch {
        return false
      }
    })
}

/** Gives what a program printed, or fails with its last words. Secrets go in `input` or `env`, which other users cannot read. */
export async function runTool(
  name: string,
  args: readonly string[],
  { input = '', env = {} }: { input?: string; env?: NodeJS.ProcessEnv } = {},
): Promise<string> {
  // In a session of its own it cannot ask on the terminal, and what it leaves behind outlives that.
  const child = spawn(findTool(name) ?? name, args, {
    env: { ...process.env, ...env },
    cwd: '/',
    detached: true,
  })
  const printed = { stdout: '', stderr: '' }
  for (const stream of ['stdout', 'stderr'] as const) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      printed[stream] = (printed[stream] + text).slice(-MAX_OUTPUT_LENGTH)
    })
  }
  child.stdin.on('error', () => {}).end(input)
  const closed = new Promise((resolve) => child.on('close', resolve))
  const limit = setTimeout(() => child.kill('SIGKILL'), LIMIT_MS)
  const [code] = await once(child, 'exit').finally(() => clearTimeout(limit))
  await Promise.race([closed, sleep(LAST_WORDS_MS)])
  child.stdout.destroy()
  child.stderr.destroy()
  if (code === 0) return printed.stdout
  const lastWords = printed.stderr.trim().split('\n').slice(-2).join(' ')
  throw new Error(
    lastWords || (code === null ? `it took over ${LIMIT_MS / 1000} s` : `it exited with ${code}`),
  )
}
