import { mkdtempSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { messageOf } from '../../src/base/errors.js'
import { Lan } from '../support/namespaces.js'
import { allOnline, Checkpoints, REPLICAS } from './checkpoint.js'
import { delayLine } from './delay-line.js'
import { Faults, type Stage } from './faults.js'
import { Machine } from './machine.js'
import { destroyAllPacks } from './stores.js'
import { User } from './user.js'

const FAULTS_A_CHECKPOINT = 50

/** Days become seconds, so that holders are given up and released blobs are deleted all the time. */
const SETTINGS = {
  replicas: REPLICAS,
  schedule: 'off',
  offer: '80MB',
  repairAfter: '8s',
  deleteAfter: '5s',
  // Transfers of small files then last long enough for a fault to hit them.
  limit: { upload: '4MB' },
}

const CAST = [
  { name: 'desk', spread: 'whole', isLongLived: true },
  { name: 'laptop', spread: 'whole' },
  { name: 'studio', spread: 'split' },
  { name: 'nas', isLongLived: true },
  { name: 'pi' },
]

interface Options {
  readonly seed: number
  readonly faults: number
  readonly limitMs: number
  readonly destroyAllCopies: boolean
  readonly logFolder: string
}

/** Resolves with whether all went well. The caller then ends the process, and with it all that was started. */
export async function soak(options: Options): Promise<boolean> {
  const machines: Machine[] = []
  const story: string[] = []
  const say = (line: string) => {
    console.log(`${(performance.now() / 1000).toFixed(1).padStart(7)} s  ${line}`)
    story.push(`${new Date().toISOString()} ${line}\n`)
  }
  try {
    await new Promise<void>((resolve, fail) => {
      process.on('unhandledRejection', fail)
      for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1))
      setTimeout(() => fail(new Error('The time limit has passed.')), options.limitMs)
      setStage(options.seed, machines, say, fail)
        .then((stage) => play(stage, options))
        .then(resolve, fail)
    })
    return true
  } catch (error) {
    say(`FAILED with seed ${options.seed}. ${messageOf(error)}`)
    const folder = mkdtempSync(join(options.logFolder, 'kith-soak-'))
    writeFileSync(join(folder, 'soak.log'), story.join(''))
    for (const { name, log } of machines) writeFileSync(join(folder, `${name}.log`), log)
    say(`The logs are in ${folder}`)
    return false
  }
}

async function setStage(seed: number, machines: Machine[], say: Stage['say'], fail: Machine['fail']) {
  const lan = new Lan()
  const users: User[] = []
  const setSlow = new Map()
  machines.push(...CAST.map(({ name }) => new Machine(lan.addHost(name), fail)))
  await Promise.all(
    machines.map(async (machine, index) => {
      const { spread } = CAST[index]
      const user = spread && new User(machine, seed)
      if (user) users.push(user)
      setSlow.set(machine, await delayLine(lan, machine.host, fail))
      await machine.setUp({ ...SETTINGS, ...(user && { spread, paths: [user.source] }) })
    }),
  )
  for (const machine of machines.slice(1))
    await machine.call('join', { code: (await machines[0].call('invite')).code })
  await allOnline(machines)
  for (const user of users) await user.backUp()
  return { machines, longLived: machines.filter((_, index) => CAST[index].isLongLived), users, setSlow, say }
}

async function play(stage: Stage, options: Options) {
  const { machines, users, say } = stage
  const faults = new Faults(stage, options.seed)
  const checkpoints = new Checkpoints(stage)
  await checkpoints.pass()
  while (faults.total < options.faults) {
    const calm = new AbortController()
    await Promise.all([
      faults
        .inflictUntil(Math.min(faults.total + FAULTS_A_CHECKPOINT, options.faults))
        .then(() => calm.abort()),
      ...users.map((user) => user.work(calm.signal)),
    ])
    say(`checkpoint after ${faults.total} faults`)
    if (options.destroyAllCopies) destroyAllPacks(machines)
    await checkpoints.pass()
  }
  await Promise.all(machines.map((machine) => machine.stop('SIGTERM')))
  say(`faults: ${totals([faults.counts])}; ${faults.midCommand} began while a command ran`)
  say(`commands: ${totals(users.map(({ outcomes }) => outcomes))}`)
  say(`logged: ${totals(machines.map((machine) => machine.complaints()))}`)
  say(`PASSED with seed ${options.seed}: ${faults.total} faults lost no acknowledged snapshot`)
}

function totals(counts: readonly ReadonlyMap<string, number>[]): string {
  const names = [...new Set(counts.flatMap((each) => [...each.keys()]))].sort()
  const total = (name: string) => counts.reduce((sum, each) => sum + (each.get(name) ?? 0), 0)
  return names.map((name) => `${name} ${total(name)}`).join(', ')
}
