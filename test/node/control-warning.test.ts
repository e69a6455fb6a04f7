import { expect, onTestFinished, test } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { callDaemon } from '../../src/control/client.js'
import { serveControl } from '../../src/control/server.js'
import { scratchFolder, work } from '../support/holders.js'

test('a warning reaches the command beside the result', async () => {
  const home = scratchFolder()
  async function du(_request, { onWarning }) {
    onWarning('Mind this.')
    return []
  }
  const server = await serveControl(home, { du } as never, silentLog)
  onTestFinished(() => server.stop())
  const warnings: string[] = []
  const onWarning = (text: string) => warnings.push(text)
  expect(await callDaemon(home, 'du', { snapshot: '3d' }, { ...work, onWarning })).toEqual([])
  expect(warnings).toEqual(['Mind this.'])
})
