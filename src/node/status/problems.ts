import { resolve } from 'node:path'
import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import type { Concern } from '../../control/api.js'
import { onlineOf, type State } from '../policy/state.js'
import { isOverdue } from '../policy/turns.js'
import { CONNECT, concern, copiesProblem } from './copies.js'
import { type Advice, bringOnline, roomAdvice } from './room-advice.js'

const SHUT_OUT: Readonly<Record<string, (by: string) => string>> = {
  replaced: (by) =>
    `${by} refuses this machine, because \`kith recover\` has replaced it. If this is the machine to keep, recover it again in a new state folder.`,
  removed: (by) =>
    `${by} refuses this machine, because it was removed from the circle. To come back, run \`kith invite\` on a member and \`kith join\` here.`,
  stranger: (by) => `${by} does not know this machine. Run \`kith invite\` there and \`kith join\` here.`,
}

export const TWIN = concern(
  'twin',
  "Another daemon is running with a copy of this machine's state folder. Stop one of them. If both machines are to stay, give the newer its own keys with `kith init` in a new folder. Until then, nothing is forgotten or pruned.",
)

const LEFT = concern(
  'left',
  'This machine has left its circle, and backs nothing up. `kith service uninstall` stops kith. To come back, set an `offer`, and run `kith invite` on a member and `kith join` here.',
)
const NO_NEIGHBOURS = concern('no-neighbours', 'This machine has no neighbours yet.', {
  text: 'Run `kith invite` here and `kith join` on another machine.',
  remedies: [{ action: 'add-machine' }],
})
const ADD_PATH: Advice = {
  text: 'Run `kith add PATH`, then `kith backup`.',
  remedies: [{ action: 'add-path' }],
}
const BACK_UP: Advice = { text: 'Run `kith backup`.', remedies: [{ action: 'backup' }] }
const UNDER_WAY: Advice = { text: 'One is running now.', remedies: [{ action: 'wait' }] }

/** Why this machine is not safe, worst first. With none, every kept snapshot survives the loss of any r − 1 holders. */
export function problemsOf(state: State): Concern[] {
  if (state.schedule.left) return [LEFT]
  const problems = [...shutOut(state), ...(state.neighbours.length === 0 ? [NO_NEIGHBOURS] : [])]
  if (onlyHolds(state)) return [...problems, ...storeTrouble(state)]
  return [...problems, ...ownProblems(state)].filter((problem) => problem !== undefined)
}

/** It has no backup of its own and wants none, as a NAS that only lends its disk. */
export function onlyHolds({ config, health, recovery, schedule, store }: State): boolean {
  const hasNothing =
    config.paths.length === 0 && health.snapshots === 0 && !recovery.isPending && !schedule.held
  return hasNothing && (config.schedule === undefined || store.owners.size > 0 || store.problem !== undefined)
}

export function storeTrouble({ store, name }: State): Concern[] {
  if (!store.problem) return []
  const remedies = [{ action: 'mend-store', machine: name } as const]
  return [{ code: store.problemCode ?? 'store-missing', message: store.problem, remedies }]
}

/** Why a command that needs a neighbour cannot run. */
export function lonelyError(state: State): KithError {
  const [first] = [...shutOut(state), ...(state.neighbours.length === 0 ? [NO_NEIGHBOURS] : [])]
  if (first) return new KithError(first.code, first.message)
  return new KithError(
    'no-neighbours',
    'None of the neighbours is online. Start one, or run `kith doctor` to see why it is not found.',
  )
}

function shutOut({ refusals, hasTwin }: State): Concern[] {
  const refused = Object.entries(SHUT_OUT).flatMap(([code, say]) => {
    const by = refusals.find(({ reason }) => reason === code)
    return by ? [concern(code, say(by.name))] : []
  })
  return hasTwin ? [...refused, TWIN] : refused
}

function* ownProblems(state: State): Generator<Concern | undefined> {
  const { config, health, schedule, recovery, running } = state
  if (schedule.held) {
    yield concern('held', 'This machine was recovered, and makes no backup by schedule.', {
      text: 'Run `kith restore`, or `kith resume` to go on without.',
      remedies: [{ action: 'resume' }],
    })
  }
  yield health.snapshots === 0 ? noBackup(state) : copiesProblem(state)
  yield failedTest(state)
  if (config.paths.length === 0) {
    if (health.snapshots === 0 || schedule.held || (!config.schedule && recovery.missingPaths.length === 0))
      return
    const before = health.latest?.paths.length ? ` The last snapshot has ${listed(health.latest.paths)}.` : ''
    yield concern('no-paths', `No path is set, so nothing new is backed up.${before}`, ADD_PATH)
    return
  }
  const next = running.has('backup')
    ? UNDER_WAY
    : onlineOf(state).length === 0
      ? CONNECT
      : afterFailure(state)
  if (schedule.failure)
    yield concern('backup-failed', `The last backup failed. ${schedule.failure.message}`, next)
  else if (health.latest?.files === 0) yield emptyBackup(state)
  if (health.snapshots > 0 && isOverdue(state)) yield concern('overdue', 'The backup is overdue.', next)
}

function failedTest({ health, setbacks, neighbours }: State): Concern | undefined {
  const failure = (health.latest && health.testFailure) ?? setbacks.get('test-restore')
  if (!failure) return undefined
  const absent = neighbours.filter(({ id, presence }) => presence === 'away' && health.useful.has(id))
  const awaited = health.aboutLatest?.isInReach ? [] : absent
  return concern(
    'restore-test',
    `A test restore failed: ${failure}`,
    bringOnline(awaited, (names) => `kith tries again when it can reach ${names}.`) ?? {
      text: 'kith tries again. `kith check --read-data` finds and mends damage.',
      remedies: [{ action: 'wait' }],
    },
  )
}

/** A path that never had files is not missed by a backup, so a bare mount point passes for an empty folder. */
function emptyBackup({ config, health }: State): Concern {
  const head = 'The last backup saved no file.'
  if (config.paths.some((path) => !health.latest?.paths.includes(resolve(path))))
    return concern('empty-backup', head, BACK_UP)
  return concern('empty-backup', head, {
    text: `Mount ${listed(config.paths)}, make it readable, mend \`exclude\`, or \`kith add\` a path with files. Then run \`kith backup\`.`,
    remedies: config.paths.map((path) => ({ action: 'mount-path', path })),
  })
}

function noBackup(state: State): Concern {
  const { config, health, recovery, neighbours, running, schedule } = state
  if (recovery.isPending) {
    const absent = neighbours.filter(({ presence }) => presence !== 'online')
    const advice = bringOnline(absent, (names) => `Start ${names}.`)
    const head = 'No holder with a snapshot of this machine has been reached yet.'
    const start = 'To start anew, run `kith add PATH` and `kith backup`'
    const anew: Advice =
      health.lastBackupMs === undefined
        ? {
            text: `${start}, or \`kith resume\` if this machine only holds.`,
            remedies: [...ADD_PATH.remedies, { action: 'resume' }],
          }
        : {
            ...ADD_PATH,
            text: `${start}. To only hold from now on, run \`kith config set schedule off\` and \`kith resume\`.`,
          }
    return concern('no-backup', head, advice ?? anew)
  }
  const advice = config.paths.length === 0 ? ADD_PATH : running.has('backup') ? UNDER_WAY : BACK_UP
  return concern(
    'no-backup',
    'There is no backup yet.',
    schedule.failure && advice === BACK_UP ? undefined : advice,
  )
}

/** The message of a failure has its own advice, except on room, which changes from one moment to the next. */
function afterFailure(state: State): Advice {
  const { code, neededBytes } = state.schedule.failure ?? {}
  if (code === 'empty-source' || code === 'no-source')
    return { text: '', remedies: state.config.paths.map((path) => ({ action: 'mount-path', path })) }
  if (code === 'disk-full' || code === 'catalog-unwritable')
    return { text: '', remedies: [{ action: 'free-disk', machine: state.name }] }
  // Holders whose stores are sick refuse a backup of any size.
  const sizeBytes = code === 'no-holders' ? Math.max(1, state.health.sizeBytes) : neededBytes
  const lack = sizeBytes === undefined ? undefined : roomAdvice(state, sizeBytes, 1, { now: true })
  return lack ?? BACK_UP
}
