import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { expect, test, vi } from 'vitest'
import { KithError } from '../../src/base/errors.js'
import { changeSetting } from '../../src/cli/settings.js'
import { table } from '../../src/cli/table.js'
import { createConfig, loadConfig } from '../../src/config/file.js'
import { scratchFolder } from '../support/holders.js'
import { kith, MAIN, scriptedDaemon } from '../support/kith.js'
import { sampleStatus } from '../support/sample-status.js'

const BACKUP = { snapshot: 'ab12', copies: 2, replicas: 2, files: 1, bytes: 1, addedBytes: 1 }
const CLEAN = { problems: [], problemCount: 0, warnings: [] }
const UNREADABLE = { problems: [{ path: '/a/secret', reason: 'permission denied' }], problemCount: 3 }

async function newHome() {
  const home = scratchFolder()
  await createConfig(home, {})
  return home
}

test.each([
  [['stauts'], 2, /Did you mean status\?/],
  [['restore', 'latest', '--target', ''], 2, /empty/],
  [['config', 'set', 'replica', '3'], 2, /Did you mean "replicas"\?/],
  [['status'], 1, /daemon is not running.*kith daemon/],
  [['add', '/', '/no/such/path'], 1, /\/no\/such\/path does not exist/],
  [['drop', '/etc'], 1, /not one of the added paths/],
])('kith %j fails with one line, one JSON value and no change', async (args, code, message) => {
  const home = await newHome()
  const before = await readFile(join(home, 'config.yaml'))
  const result = await kith(home, [...args, '--json'])
  expect(result.code).toBe(code)
  expect(result.json().error.message).toMatch(message)
  expect(result.stderr).toBe(`kith: ${result.json().error.message}\n`)
  expect(await readFile(join(home, 'config.yaml'))).toEqual(before)
})

test.each([
  [
    ['backup'],
    { ...BACKUP, ...CLEAN, copies: 1, warnings: ['Invite one.'] },
    3,
    /1 of 2 copies.*Invite one/s,
  ],
  [['backup'], { ...BACKUP, ...CLEAN, ...UNREADABLE }, 3, /\/a\/secret: permission denied\n.*2 more/],
  [['restore', 'latest', '--target', 'x'], { ...BACKUP, ...UNREADABLE }, 3, /into \/x, with 3 problems/],
  [['check'], { ok: false, readBytes: 0, mended: 0, problems: ['A pack is lost.'] }, 1, /A pack is lost/],
])('the exit code of kith %j follows answer %#', async (args, answer, code, said) => {
  const { home } = await scriptedDaemon({ [args[0]]: async () => answer })
  const result = await kith(home, args)
  expect(result.code).toBe(code)
  expect(result.stdout + result.stderr).toMatch(said)
})

test('status answers in its first line, shows names as text, and loads no heavy library', async () => {
  const problems = [{ code: 'few-copies', message: 'evil\n\x1b[2JSafe is away.' }]
  const { home } = await scriptedDaemon({ status: async () => sampleStatus({ safe: false, problems }) })
  const hooks =
    'export const resolve=(s,c,next)=>{if(/libp2p|^zod|^yaml/.test(s))throw Error(s);return next(s,c)}'
  const guard = join(home, 'guard.mjs')
  await writeFile(
    guard,
    `(await import('node:module')).register(${JSON.stringify(`data:text/javascript,${hooks}`)})`,
  )
  const env = { NODE_OPTIONS: `--import ${guard}` }
  const { stdout } = await kith(home, ['status'], { env })
  expect(stdout.split('\n')[0]).toBe('Not safe: evil\\x0a\\x1b[2JSafe is away.')
  expect((await kith(home, ['config', 'get'], { env })).stderr).toContain('yaml')
})

test('a listing that fails half way is still one JSON value', async () => {
  const { home } = await scriptedDaemon({
    async *ls() {
      yield { path: '/a' }
      throw new KithError('missing-blob', 'A holder left.')
    },
  })
  const result = await kith(home, ['ls', 'latest', '--json'])
  expect(result.code).toBe(1)
  expect(result.json()).toEqual([
    { path: '/a' },
    { error: { code: 'missing-blob', message: 'A holder left.' } },
  ])
})

test("Ctrl-C cancels the daemon's work and exits with 130", async () => {
  const backup = vi.fn((_, { signal }) => once(signal, 'abort'))
  const { home } = await scriptedDaemon({ backup })
  const child = spawn(process.execPath, [MAIN, 'backup', '--home', home], { stdio: 'ignore' })
  await vi.waitUntil(() => backup.mock.calls.length, { timeout: 60_000 })
  child.kill('SIGINT')
  expect((await once(child, 'exit'))[0]).toBe(130)
  await backup.mock.results[0].value
})

test('adds that run at once all arrive, and each tells the daemon', async () => {
  const reload = vi.fn(async () => ({ needsRestart: [] }))
  const { home } = await scriptedDaemon({ reload })
  const cwd = scratchFolder()
  const names = ['a', 'b c', '#é']
  for (const name of names) await mkdir(join(cwd, name))
  await Promise.all(names.map((name) => kith(home, ['add', `${name}/`], { cwd })))
  expect((await loadConfig(home)).paths.toSorted()).toEqual(names.map((name) => join(cwd, name)).sort())
  expect((await kith(home, ['drop', 'a', '--json'], { cwd })).json().paths).toHaveLength(2)
  expect(reload).toHaveBeenCalledTimes(4)
})

test('config set takes values as they are typed, and config get gives sizes in bytes', async () => {
  const home = await newHome()
  await kith(home, ['config', 'set', 'offer', '1.5', 'TiB'])
  await changeSetting(home, 'exclude', ['*.{a,b}', '[Tt]emp'])
  await changeSetting(home, 'keep', ['{"last": 3}'])
  expect((await kith(home, ['config', 'get', '--json'])).json()).toMatchObject({
    offer: 1.5 * 2 ** 40,
    exclude: ['*.{a,b}', '[Tt]emp'],
    keep: { last: 3, daily: null },
    repairAfter: '72h',
  })
})

test('the manual names every command and option', async () => {
  const { buildProgram } = await import('../../dist/cli/program.js')
  const manual = await readFile('docs/commands.md', 'utf8')
  const visit = (command, prefix) => {
    for (const inner of command.commands) {
      expect(manual).toContain(`\`${prefix}${inner.name()}`)
      for (const { long } of inner.options) expect(manual).toContain(long)
      visit(inner, `${inner.name()} `)
    }
  }
  visit(await buildProgram(), '')
})

test('bash completes commands, keys, flags and choices', async () => {
  const { stdout } = await kith('/nowhere', ['completions', 'bash'])
  const complete = (line) => {
    const call = 'COMP_WORDS=(kith "$@"); COMP_CWORD=$#; _kith; printf "%s " "$' + '{COMPREPLY[@]}"'
    return execFileSync('bash', ['-c', `${stdout}\n${call}`, 'bash', ...line.split(' ')], {
      encoding: 'utf8',
    }).trim()
  }
  expect(complete('--home config res')).toBe('restore resume')
  expect(complete('config set rep')).toBe('replicas repairAfter')
  expect(complete('restore latest --ov')).toBe('--overwrite')
  expect(complete('place --algorithm l')).toBe('level local')
  expect(complete('add ')).toBe('')
})

test('tables line up wide and combining characters', () => {
  const [, ...lines] = table(
    ['Name', { right: 'Size' }],
    [
      ['書斎', 1],
      ['e\u0301', 1000],
    ],
  )
  expect(lines).toEqual(['書斎      1', 'e\u0301     1,000'])
})
