import { listed } from '../../base/text.js'
import type { Concern, SiteSafety } from '../../control/api.js'
import { type NeighbourState, onlineOf, type State } from '../policy/state.js'
import { CONNECT, concern } from './copies.js'
import { type Advice, bringOnline, joined, roomAdvice } from './room-advice.js'

/** Whether the backup would outlast its sites. Undefined with no backup, and where nobody names a site. */
export function siteSafetyOf(state: State): SiteSafety | undefined {
  const { site: own, neighbours, health } = state
  const sites = [...new Set([own, ...neighbours.map(({ site }) => site)])].sort()
  if (health.snapshots === 0 || !sites.some(Boolean)) return undefined
  const survives = (site: string): boolean => health.copies > 0 && !health.sites.vital.includes(site)
  return {
    survivesFire: survives(own),
    message: survives(own) ? reassurance(state) : `${fireAt(own)} would not be survived.`,
    sites: sites.map((site) => ({
      site,
      hasWholeCopy: health.sites.whole.includes(site),
      survivesLoss: survives(site),
    })),
  }
}

/** A backup that cannot be restored at all has a problem of its own, which comes first. */
export function* siteNotices(state: State): Generator<Concern> {
  if (state.health.copies === 0 || siteSafetyOf(state)?.survivesFire !== false) return
  const head = `${fireAt(state.site)} would destroy the backup, since no whole copy is elsewhere.`
  yield concern('one-site', head, whyOneSite(state))
}

function fireAt(site: string): string {
  return site ? `A fire at ${site}` : 'A fire here, among the machines that name no site,'
}

function placeOf(site: string): string {
  return site ? `at ${site}` : 'on the machines that name no site'
}

function reassurance({ site: own, neighbours, health }: State): string {
  const { whole, vital } = health.sites
  const elsewhere = whole.filter((site) => site !== own)
  const where =
    elsewhere.length > 0
      ? `there is a whole copy ${listed(elsewhere.map(placeOf))}`
      : 'the other sites have a whole copy between them'
  const sentences = [`${fireAt(own)} would be survived: ${where}.`]
  if (vital.length > 0)
    sentences.push(`The backup would not survive the loss of what is ${listed(vital.map(placeOf), 'or')}.`)
  // A machine without a site counts as standing apart from one that has a site, which it may well not.
  const unnamed = neighbours.filter(
    ({ id, site, presence }) => !site && presence !== 'lost' && health.useful.has(id),
  )
  if (!own)
    sentences.push('If this machine stands at a site that others name, run `kith config set site NAME`.')
  else if (unnamed.length > 0 && !elsewhere.some(Boolean))
    sentences.push(
      `That counts on ${namesOf(unnamed)} standing elsewhere: run \`kith config set site NAME\` there.`,
    )
  return sentences.join(' ')
}

/** The first cause that holds, in the order in which they have to be mended. */
function whyOneSite(state: State): Advice {
  const { site: own, neighbours, health, setbacks } = state
  const outside = neighbours.filter(({ site }) => site !== own)
  if (outside.length === 0) {
    return {
      text: 'No neighbour stands at another site. Add a machine elsewhere with `kith invite`, or run `kith config set site NAME` on one that is.',
      remedies: [{ action: 'add-machine' }, { action: 'set-site' }],
    }
  }
  if (onlineOf(state).length === 0) return CONNECT
  const usable = outside.filter(({ presence }) => presence !== 'lost')
  if (usable.length === 0) {
    return joined([
      { text: 'The machines at other sites have been away for too long to count.', remedies: [] },
      bringOnline(
        outside,
        (names) => `Bring ${names} back online, or add a machine elsewhere with \`kith invite\`.`,
      ),
    ])
  }
  const planned = usable.filter(({ isPlanned }) => isPlanned)
  const away = planned.filter(({ presence }) => presence === 'away')
  const awaited = bringOnline(away, (names) => `The copy on ${names} is completed when that is back online.`)
  if (awaited) return awaited
  const lack = roomAdvice({ ...state, neighbours: usable }, health.sizeBytes, 1)
  if (lack) return joined([{ text: 'No other site that is online has room for one.', remedies: [] }, lack])
  const unplanned = state.backlog.repair === undefined && whyUnplanned(state)
  if (unplanned) return unplanned
  const setback = setbacks.get('place') ?? setbacks.get('repair')
  return {
    text: `kith is making one.${setback ? ` Its last try failed: ${setback}` : ''}`,
    remedies: [{ action: 'wait' }],
  }
}

/** Why no plan uses the room that another site has. Undefined when a run is due that will. */
function whyUnplanned(state: State): Advice | undefined {
  const head = 'Another site has room, which the present placement does not use.'
  const old = onlineOf(state).filter(({ report }) => report && report.released === undefined)
  if (old.length > 0) {
    return {
      text: `${head} Placement heeds sites only when every machine in it does. Upgrade kith on ${namesOf(old)}.`,
      remedies: old.map(({ name }) => ({ action: 'upgrade', machine: name })),
    }
  }
  const isLevel = state.config.algorithm === 'level'
  if (isLevel && state.placement !== undefined) return undefined
  const first = isLevel ? '' : '`kith config set algorithm level` and '
  return { text: `${head} Run ${first}\`kith place\`.`, remedies: [{ action: 'place' }] }
}

function namesOf(machines: readonly NeighbourState[]): string {
  return listed(machines.map(({ name }) => name))
}
