import { expect, test } from 'vitest'
import { Daemons } from '../support/daemons.js'
import { recoverOnTerminal } from '../support/terminal.js'
import { MixedCircle } from './mixed-circle.js'

test('on a terminal, recover asks when a member of release 1 cannot say who is online', async () => {
  const [desk, nas] = await new MixedCircle().found({ desk: 'new', nas: 'old' })
  const terminal = await recoverOnTerminal(new Daemons(), nas)
  await terminal.answer('Type the 24 words', `${desk.recoveryKey}\n`)
  await terminal.answer('Replace desk?', 'yes\n')
  expect(await terminal.exitCode, terminal.screen).toBe(0)
  expect(terminal.screen).toMatch(/may still be online.*This machine is now desk/s)
})
