import type { Unrestorable } from '../../backup/vault.js'
import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Concern } from '../../control/api.js'
import { freeBytesOf, type NeighbourState, onlineOf, type State } from '../policy/state.js'
import { outOfReach } from './out-of-reach.js'
import { type Advice, bringOnline, joined, mendStore, roomAdvice, roomForScarcest } from './room-advice.js'

export const CONNECT: Advice = {
  text: 'No neighbour is online. Connect this machine to their network, or start one; `kith doctor` says why none is found.',
  remedies: [{ action: 'connect' }],
}

export function concern(code: string, head: string, advice?: Advice): Concern {
  return { code, message: [head, advice?.text].filter(Boolean).join(' '), remedies: advice?.remedies ?? [] }
}

/** What stands between the kept snapshots and r copies of each, if anything. */
export function copiesProblem(state: State): Concern | undefined {
  const { broken, unread, copies } = state.health
  const { replicas } = state.config
  if (broken.ids.length > 0) return unrestorable(state, broken, ['lacks data', 'lack data'])
  if (unread.ids.length > 0) return unrestorable(state, unread, ['cannot be read now', 'cannot be read now'])
  if (copies >= replicas) return undefined
  return concern(
    'few-copies',
    `The backup has ${copies} of ${counted(replicas, 'copy', 'copies')}.`,
    whyFewCopies(state),
  )
}

function freeStateDisk({ name }: State): Advice {
  return {
    text: "This machine cannot write its catalog. Free some space on the disk of kith's state folder.",
    remedies: [{ action: 'free-disk', machine: name }],
  }
}

function unrestorable(state: State, { ids, leads }: Unrestorable, [one, many]: [string, string]): Concern {
  const head = `${counted(ids.length, `snapshot ${one}`, `snapshots ${many}`)}, such as ${ids[0].slice(0, 8)}.`
  if (onlineOf(state).length === 0) return concern('broken', head, CONNECT)
  // The snapshots may well be whole, so there must be no talk of giving them up.
  if (state.backlog.lacksCatalog) return concern('broken', head, freeStateDisk(state))
  const suspects = state.neighbours.filter(({ id }) => leads.includes(id))
  const sick = suspects.filter(({ presence, report }) => presence === 'online' && report?.problem)
  const absent = suspects.filter(({ presence }) => presence !== 'online')
  const hopes = joined([
    ...sick.map(mendStore),
    bringOnline(absent, (names) => `Bring ${names} online, which may have the rest.`),
  ])
  const names = ids
    .slice(0, 8)
    .map((id) => id.slice(0, 8))
    .join(' ')
  const giveUp: Advice = {
    text: `${hopes.text ? 'Failing that' : 'No holder has the rest. If `kith backup` does not bring it back from the files'}, restore what is left and run \`kith forget ${names}\`.`,
    remedies: [{ action: 'forget', snapshots: ids.slice(0, 8) }],
  }
  return concern('broken', head, joined([hopes.text ? hopes : undefined, giveUp]))
}

/** It has a part of the backup, or room for one as far as is known. */
function mayGiveCopy({ health, config }: State, neighbour: NeighbourState): boolean {
  const usableBytes = (health.useful.get(neighbour.id) ?? 0) + freeBytesOf(neighbour)
  const neededBytes = config.spread === 'split' ? 1 : health.sizeBytes
  return neighbour.isPlanned || !neighbour.report || usableBytes >= neededBytes
}

/** The first cause that holds, in the order in which they have to be mended. */
function whyFewCopies(state: State): Advice {
  const { neighbours, health, config, setbacks } = state
  const { replicas } = config
  const online = onlineOf(state)
  if (online.length === 0 && neighbours.length > 0) return CONNECT
  if (state.backlog.lacksCatalog) return freeStateDisk(state)
  const sick = online.filter(({ report }) => report?.problem)
  const lost = neighbours.filter(({ presence }) => presence === 'lost')
  const sound = neighbours.length - sick.length - lost.length
  if (neighbours.length < replicas && sound <= health.copies) {
    return {
      text: `This machine has only ${counted(neighbours.length, 'neighbour')}. Add a machine with \`kith invite\`, or run \`kith config set replicas ${Math.max(1, neighbours.length)}\`.`,
      remedies: [
        { action: 'add-machine' },
        { action: 'lower-replicas', replicas: Math.max(1, neighbours.length) },
      ],
    }
  }
  const cutOff = outOfReach(neighbours.filter((each) => mayGiveCopy(state, each)))
  // While a holder that is in reach is still being filled, the missing link is not what holds that copy up.
  if (cutOff && online.filter(({ isPlanned }) => isPlanned).length <= health.copies) return cutOff
  if (sound <= health.copies) {
    const gone = bringOnline(
      lost,
      (names) => `Bring ${names} back online, or add a machine with \`kith invite\`.`,
    )
    return joined([{ text: 'Too few neighbours can take one.', remedies: [] }, ...sick.map(mendStore), gone])
  }

  const away = neighbours.filter(({ presence }) => presence === 'away')
  const isOutOfReach = (holders: readonly string[]): boolean => !online.some(({ id }) => holders.includes(id))
  const sources = away.filter(({ id }) =>
    health.scarcestOn.some((holders) => isOutOfReach(holders) && holders.includes(id)),
  )
  const behind = away.filter(
    ({ id, isPlanned }) => isPlanned && health.scarcestOn.some((holders) => !holders.includes(id)),
  )
  const lack = roomAdvice(state, health.sizeBytes, health.copies + 1)
  if (lack && behind.length === 0)
    return joined([{ text: `One copy takes ${formatSize(health.sizeBytes)}.`, remedies: [] }, lack])
  if (sources.length > 0) {
    const unreached = outOfReach([...sources, ...behind.filter((each) => !sources.includes(each))])
    if (unreached) return unreached
    const only = bringOnline(
      sources,
      (names) => `Part of it is only on ${names}, and is copied when that is online`,
    )
    const others = bringOnline(
      behind.filter((each) => !sources.includes(each)),
      (names) => `together with ${names}`,
    )
    const both = joined([only, others])
    return { ...both, text: `${both.text}.` }
  }
  const tight = behind.length === 0 && roomForScarcest(state)
  if (tight) return joined([{ text: 'There is hardly room for the rest.', remedies: [] }, tight])
  const setback = setbacks.get('place') ?? setbacks.get('repair')
  return (
    bringOnline(behind, (names) => `${names} will catch up when back online.`) ?? {
      text: `kith is making the rest.${setback ? ` Its last try failed: ${setback}` : ' If this lasts, `kith check` says why.'}`,
      remedies: [{ action: 'wait' }],
    }
  )
}
