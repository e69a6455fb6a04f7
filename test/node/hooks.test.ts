import { spawnSync } from 'node:child_process'
import { mkdtemp, readFile, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest'
import { silentLog } from '../../src/base/log.js'
import { createProblemHook, forHook } from '../../src/node/alarm/on-problem.js'
import { runHook } from '../../src/node/schedule/hook.js'
import { ManualClock } from '../support/manual-clock.js'
import { stateWith } from '../support/state.js'

const HOUR = 3_600_000
const never = new AbortController().signal
const patiently = { timeout: 60_000 }
let folder: string
let out: string

beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), 'kith-hook-'))
  out = join(folder, 'out')
})
afterEach(() => rm(folder, { recursive: true }))

const written = () => readFile(out, 'utf8')
const isRunning = (pid) => /^\s*[^Z\s]/.test(spawnSync('ps', ['-o', 'stat=', '-p', pid]).stdout.toString())

describe('a hook', () => {
  test('gets text as text', async () => {
    const text = `$(echo no) \`echo no\` "'; exit 1\nsecond line`
    await runHook('printf %s "$TEXT" > "$OUT"', { TEXT: `${text}\0`, OUT: out }, never)
    expect(await written()).toBe(text)
  })

  test('that fails gives its exit code and only the end of its output', async () => {
    const error = await runHook(
      'exec 2>&1; seq 200000; printf "no\\033 database" >&2; exit 7',
      {},
      never,
    ).catch((failure) => failure)
    expect(error.code).toBe('hook-failed')
    expect(error.message).toMatch(/exit code 7 .*200000 \/ no\\x1b database/)
    expect(error.message.length).toBeLessThan(2000)
  })

  test.each([
    ['whole', 'echo https://host.invalid/secret; exit 1'],
    ['cut short', `echo https://host.invalid/${'x'.repeat(1000)}secret ; exit 1`],
  ])('that fails does not repeat a URL, %s', async (_, command) => {
    const { message } = await runHook(command, {}, never).catch((failure) => failure)
    expect(message).toContain('`echo https://… ')
    expect(message).not.toContain('secret')
  })

  test('that runs too long is stopped', async () => {
    await expect(runHook('sleep 600', {}, never, 50)).rejects.toThrow('was stopped after 50ms')
  })

  test('that is cancelled takes its children along, even one that ignores SIGTERM', async () => {
    const cancel = new AbortController()
    const command = `sh -c 'trap "" TERM; echo $$ > "$OUT"; sleep 600' & wait`
    const running = runHook(command, { OUT: out }, cancel.signal)
    await vi.waitFor(async () => expect(await written()).toMatch(/^\d+\n/), patiently)
    const pid = (await written()).trim()
    expect(isRunning(pid)).toBe(true)
    cancel.abort(new Error('cancelled'))
    await expect(running).rejects.toThrow('cancelled')
    await vi.waitFor(() => expect(isRunning(pid)).toBe(false), patiently)
  })

  test('may leave a service running, as one that restarts a database does', async () => {
    await runHook('sleep 600 & echo $! > "$OUT"', { OUT: out }, never)
    const pid = (await written()).trim()
    expect(isRunning(pid)).toBe(true)
    process.kill(Number(pid))
  })
})

describe('the alarm', () => {
  const overdue = { code: 'overdue', message: 'No backup since Monday.' }
  const few = { code: 'few-copies', message: 'Only 1 copy.' }

  function alarmRunning(command) {
    const clock = new ManualClock(0)
    const config = () => ({ name: 'desk', onProblem: command })
    return { clock, alarm: createProblemHook({ config, clock, log: silentLog }) }
  }

  test('tells of each new problem at once, and of a lasting or flapping one daily', async () => {
    const { clock, alarm } = alarmRunning(`echo "$KITH_NAME: $KITH_PROBLEMS" >> '${out}'`)
    for (const problems of [[], [overdue], [overdue], [], [overdue], [overdue, few], [few]]) {
      await alarm(problems, never)
      await clock.pass(HOUR)
    }
    expect(await written()).toBe('desk: overdue\ndesk: overdue few-copies\n')
    clock.jump(-365 * 24 * HOUR)
    await clock.pass(24 * HOUR)
    await alarm([few], never)
    clock.jump(24 * HOUR)
    await alarm([overdue], never)
    expect((await written()).split('\n').slice(2)).toEqual(['desk: few-copies', 'desk: overdue', ''])
  })

  test('tries again in an hour when its command fails', async () => {
    const { clock, alarm } = alarmRunning(`echo "$KITH_MESSAGE" >> '${out}'; false`)
    for (let look = 0; look < 3; look++) {
      await alarm([few], never)
      await clock.pass(HOUR / 2)
    }
    expect(await written()).toBe('Only 1 copy.\n'.repeat(2))
  })
})

test('a machine with no backup of its own runs onProblem for each member in trouble', async () => {
  const state = stateWith({ health: { snapshots: 0 } })
  const config = () => ({ name: 'nas', onProblem: `echo "$KITH_PROBLEMS" $KITH_MESSAGE >> '${out}'` })
  const alarm = createProblemHook({ config, clock: new ManualClock(), log: silentLog })
  const stale = (machine) => ({ code: 'member-stale', machine, message: machine })
  const others = [{ code: 'holder-away', message: 'away' }]
  for (const notices of [[stale('ann')], [stale('ann')], [stale('ann'), stale('bob')]])
    await alarm(forHook(state, [{ code: 'no-backup' }], [...notices, ...others]), never)
  expect(await written()).toBe('member-stale ann\nmember-stale ann bob\n')
})
