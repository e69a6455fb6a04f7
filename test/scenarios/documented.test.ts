import { execFile, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { promisify } from 'node:util'
import { expect, onTestFinished, test } from 'vitest'
import { parse, stringify } from 'yaml'
import { loadConfig } from '../../src/config/file.js'
import { scratchFolder } from '../support/holders.js'

function example(containing: string) {
  const page = readFileSync(new URL('../../docs/operations.md', import.meta.url), 'utf8')
  return [...page.matchAll(/```yaml\n(.*?)```/gs)].find(([, text]) => text.includes(containing))[1]
}

/** Agrees to every command, and keeps the lines of the mail. */
async function mailServer() {
  const mail: string[] = []
  const server = createServer((socket) => {
    let isData = false
    socket.write('220 ready\r\n')
    createInterface({ input: socket }).on('line', (line) => {
      if (isData && line !== '.') return mail.push(line)
      isData = line === 'DATA'
      socket.write(isData ? '354 go on\r\n' : '250 ok\r\n')
    })
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return { mail, port: (server.address() as AddressInfo).port }
}

test('the documented onProblem sends its mail without gaining privileges', async () => {
  const [home, { mail, port }] = [scratchFolder(), await mailServer()]
  const [before, after] = example('onProblem').split('127.0.0.1:25 ')
  expect(after).toBeDefined()
  writeFileSync(join(home, 'config.yaml'), `${before}127.0.0.1:${port} ${after}`)
  const { onProblem } = await loadConfig(home)
  const env = { PATH: process.env.PATH, KITH_NAME: '$(desk) %s', KITH_MESSAGE: 'One.\nTwo.' }
  await promisify(execFile)('setpriv', ['--no-new-privs', 'sh', '-c', onProblem], { env })
  expect(mail.slice(0, 4)).toEqual(['Subject: kith on $(desk) %s', '', 'One.', 'Two.'])
})

test('the documented alerts fire for a backup in trouble, and not for a machine that only holds', () => {
  const folder = scratchFolder()
  const series = {
    'kith_safe{instance="nas"}': 1,
    'kith_backup_last_success_timestamp_seconds{instance="nas"}': 0,
    'kith_safe{instance="desk"}': 0,
    'kith_backup_last_success_timestamp_seconds{instance="desk"}': 1,
    'kith_member_safe{instance="nas",member="desk"}': 0,
    'kith_member_safe{instance="pi",member="desk"}': 0,
    'kith_member_safe{instance="desk",member="nas"}': 1,
  }
  const fires = (alertname: string, eval_time: string, ...labels: object[]) => ({
    alertname,
    eval_time,
    exp_alerts: labels.map((exp_labels) => ({ exp_labels })),
  })
  const unitTest = {
    interval: '1m',
    input_series: Object.entries(series).map(([series, value]) => ({ series, values: `${value}+0x3000` })),
    alert_rule_test: [
      fires('BackupNotSafe', '49h', { instance: 'desk' }),
      fires('BackupOld', '47h'),
      fires('BackupOld', '49h', { instance: 'desk' }),
      fires('MemberNotSafe', '49h', { member: 'desk' }),
    ],
  }
  writeFileSync(
    join(folder, 'rules.yaml'),
    stringify({ groups: [{ name: 'kith', rules: parse(example('alert:')) }] }),
  )
  writeFileSync(join(folder, 'test.yaml'), stringify({ rule_files: ['rules.yaml'], tests: [unitTest] }))
  const { status, stdout, stderr } = spawnSync('promtool', ['test', 'rules', 'test.yaml'], { cwd: folder })
  expect(status, `${stdout}${stderr}`).toBe(0)
})
