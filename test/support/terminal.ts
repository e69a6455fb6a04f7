import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished } from 'vitest'
import { type Daemon, type Daemons, eventually, LOOPBACK } from './daemons.js'
import { MAIN } from './kith.js'

/** Starts `kith recover` in a pseudo-terminal. */
export async function recoverOnTerminal(lab: Daemons, through: Daemon, ...more: string[]) {
  const { home } = lab.blank('heir')
  const args = [
    'recover',
    '--home',
    home,
    '--no-mdns',
    '--listen',
    LOOPBACK,
    '--peer',
    await through.address(),
  ]
  const command = [process.execPath, MAIN, ...args, ...more].map((word) => `'${word}'`).join(' ')
  const child = spawn('script', ['-qefc', `exec ${command}`, '/dev/null'])
  onTestFinished(() => void child.kill())
  const terminal = {
    home,
    screen: '',
    exitCode: once(child, 'close').then(([code]) => code),
    async answer(prompt: string, typed: string) {
      await eventually(() => expect(terminal.screen).toContain(prompt))
      child.stdin.write(typed)
    },
  }
  child.stdout.setEncoding('utf8').on('data', (text) => {
    terminal.screen += text
  })
  return terminal
}
