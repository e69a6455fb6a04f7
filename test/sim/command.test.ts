import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterAll, expect, test } from 'vitest'
import { simulate } from '../../src/sim/simulate.js'
import { kith } from '../support/kith.js'

const folder = mkdtempSync(join(tmpdir(), 'kith-simulate-'))
const run = (args: string, input?: string) =>
  kith(join(folder, 'home'), ['simulate', ...args.split(' ')], { cwd: folder, input })
afterAll(() => rmSync(folder, { recursive: true }))

const office = {
  nodes: [
    { id: 'video\x1b[2J', size: 900, capacity: 0 },
    { id: 'nas', size: 0, capacity: 4000 },
    { id: 'desk', size: 10, capacity: 600 },
  ],
  links: [
    { source: 'video\x1b[2J', target: 'nas' },
    { source: 'video\x1b[2J', target: 'desk' },
    { source: 'desk', target: 'nas' },
  ],
}
writeFileSync(join(folder, 'office.json'), JSON.stringify(office))

test('says who is short and by how much, and exits with 0', async () => {
  const { code, stdout } = await run('office.json')
  expect(code).toBe(0)
  expect(stdout).toMatch(/Max load +910\n/)
  expect(stdout).toMatch(/Raise their offers\.\n {2}video\\x1b\[2J: 1 of 2 copies, short by 900\n/)
})

test('prints the JSON of the library, and takes it back as PowerShell saves it', async () => {
  const previous = await simulate(office)
  writeFileSync(join(folder, 'before.json'), `\uFEFF${JSON.stringify(previous)}`, 'utf16le')
  const { json } = await run('- --previous before.json --json', JSON.stringify(office))
  expect(json()).toEqual(await simulate(office, { previous }))
  expect(json().moved).toBe(0)
})

test('compares all algorithms in one table, and writes the report', async () => {
  const { stdout } = await run('lan:6 --replicas 1 --compare --report out.html')
  expect(stdout.match(/^[a-z]+ +\d+ +1 +\d\.\d{3} /gm)).toHaveLength(9)
  expect(readFileSync(join(folder, 'out.html'), 'utf8').match(/<figure>/g)).toHaveLength(9)
})

test('real nodes give the result of the run in memory', async () => {
  const spec = 'mesh:7,degree=4,sizes=lognormal'
  expect((await run(`${spec} --real --seed 3 --json`)).json()).toEqual(await simulate(spec, { seed: 3 }))
})

test('reads a table in the code page that is named, and runs the fixed schedule', async () => {
  writeFileSync(join(folder, 'excel.csv'), 'source;target\r\n\xa3\xf3d\x9f;nas\r\n', 'latin1')
  const result = (await run('excel.csv --encoding windows-1250 --fixed-schedule --json')).json()
  expect(result).toMatchObject({ algorithm: 'congest', placement: { nas: { Łódź: 1 } } })
  expect(result.rounds).toBeGreaterThan(100)
})

test.each([
  ['missing.json', 1, /no file missing\.json/],
  ['lan:3 --algorithm best', 2, /no algorithm "best"/],
  ['office.json --report ./office.json', 2, /would replace the input/],
])('%s is refused', async (args, exitCode, message) => {
  expect(await run(args)).toMatchObject({
    code: exitCode,
    stdout: '',
    stderr: expect.stringMatching(message),
  })
})
