import { spawnSync } from 'node:child_process'
import { expect, onTestFinished, test } from 'vitest'
import { serveMetrics } from '../../src/node/metrics/metrics.js'
import { sampleStatus } from '../support/sample-status.js'

async function serve(status, port = 0) {
  const service = await serveMetrics({ host: '127.0.0.1', port }, async () => status)
  onTestFinished(service.stop)
  return service.port
}

const scrape = async (status) => (await fetch(`http://127.0.0.1:${await serve(status)}/metrics`)).text()

test('metrics give the last success, copies, fill, rounds, bytes moved and faults', async () => {
  expect((await scrape(sampleStatus())).split('\n')).toEqual(
    expect.arrayContaining([
      'kith_safe 1',
      `kith_backup_last_success_timestamp_seconds ${Date.UTC(2027, 0, 11, 10) / 1000}`,
      'kith_backup_copies 2',
      'kith_store_fill_ratio 0.25',
      'kith_neighbours{state="online"} 2',
      'kith_neighbours{state="lost"} 0',
      'kith_placement_rounds_total 38',
      'kith_moved_bytes_total 7',
      'kith_faults_total 2',
    ]),
  )
})

test('metrics say which sites may be lost, and a site stays one label', async () => {
  const { backup } = sampleStatus()
  expect(await scrape(sampleStatus())).not.toContain('survives')
  const sites = [{ site: 'a"} 1\\', hasWholeCopy: true, survivesLoss: false }]
  const siteSafety = { survivesFire: true, message: '', sites }
  expect((await scrape(sampleStatus({ backup: { ...backup, siteSafety } }))).split('\n')).toEqual(
    expect.arrayContaining([
      'kith_backup_sites 1',
      'kith_backup_survives_fire 1',
      'kith_backup_survives_site_loss{site="a\\"} 1\\\\"} 0',
    ]),
  )
})

test('promtool accepts them, with an awkward name and with nothing backed up', async ({ skip }) => {
  skip(spawnSync('promtool', ['--version']).error !== undefined, 'promtool is not installed')
  const { backup, store } = sampleStatus()
  const awkward = sampleStatus({ backup: { ...backup, holders: [{ name: 'a"} 1\nb\\', bytes: 1 }] } })
  const fresh = sampleStatus({
    safe: false,
    problems: [{ code: 'no-backup', message: '' }],
    neighbours: [],
    backup: { ...backup, latest: undefined, holders: [] },
    store: { ...store, offered: 0, used: 0 },
  })
  for (const status of [awkward, fresh]) {
    const checked = spawnSync('promtool', ['check', 'metrics'], {
      input: await scrape(status),
      encoding: 'utf8',
    })
    expect([checked.status, checked.stderr]).toEqual([0, ''])
  }
})

test('a port in use names the setting', async () => {
  await expect(serve({}, await serve({}))).rejects.toThrow(/it is in use.*kith config set metrics/)
})
