import { callDaemon } from '../../control/client.js'
import type { CommandSpec } from '../command.js'
import { hasDesktop, showOnDesktop } from '../desktop.js'
import { isTerminal } from '../output.js'

export const command: CommandSpec<{ open: boolean }> = {
  summary: 'open the status page',
  details: 'Its address carries a token: keep it to yourself.',
  examples: ['kith ui', 'kith ui --no-open'],
  declare: (command) => command.option('--no-open', 'only print the address'),
  async run({ home, json, work }, { open }) {
    const page = await callDaemon(home, 'ui', {}, work())
    if (open && !json && isTerminal(process.stdout) && hasDesktop()) await openBrowser(page.url)
    return { json: page, lines: [page.url] }
  },
}

async function openBrowser(url: string): Promise<void> {
  // Other users can read a program's arguments, so the browser gets a ticket that works once, not the token.
  const ticket = await (await fetch(`${url}ticket`, { method: 'POST' })).text()
  showOnDesktop(new URL(ticket, url).href)
}
