import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { KITH_SCRIPT } from '../../src/base/package-file.js'
import { createConfig } from '../../src/config/file.js'
import { serveControl } from '../../src/control/server.js'
import { scratchFolder } from './holders.js'

export const MAIN = KITH_SCRIPT

/** Runs the built command line, as a user would. `json` parses all of standard output. */
export async function kith(
  home: string,
  args: string[],
  { input = '', env = {}, cwd = '/', main = MAIN } = {},
) {
  const child = spawn(process.execPath, [main, ...args], {
    cwd,
    env: { ...process.env, KITH_HOME: home, ...env },
  })
  child.stdin.on('error', () => {}).end(input)
  const [stdout, stderr, [code]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ])
  return { stdout, stderr, code, json: () => JSON.parse(stdout) }
}

/** A real control socket with chosen answers, for outcomes that are hard to get from a real daemon. */
export async function scriptedDaemon(handlers, folder?: string) {
  const home = folder ?? scratchFolder()
  await createConfig(home, {})
  const { stop } = await serveControl(home, handlers, silentLog)
  onTestFinished(stop)
  return { home, stop }
}
