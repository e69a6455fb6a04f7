import { spawn } from 'node:child_process'
import { callDaemon } from '../../node/control/client.js'
import type { CommandSpec } from '../command.js'
import { isTerminal } from '../output.js'

export const command: CommandSpec<{ open: boolean }> = {
  summary: 'open the status page',
  details: 'Its address carries a token: keep it to yourself.',
  examples: ['kith ui', 'kith ui --no-open'],
  declare: (command) => command.option('--no-open', 'only print the address'),
  async run({ home, json, work }, { open }) {
    const page = await callDaemon(home, 'ui', {}, work())
    if (open && !json && isTerminal(process.stdout)) openBrowser(page.url)
    return { json: page, lines: [page.url] }
  },
}

function openBrowser(url: string): void {
  const mac = process.platform === 'darwin'
  if (!mac && !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY) return
  // With no browser to start, the printed address is still there.
  spawn(mac ? 'open' : 'xdg-open', [url], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref()
}
