import { ageOf, type Moment } from '../../base/moment.js'
import type { Cure, Trouble } from './troubles.js'

const HOUR_MS = 3_600_000
/** A trouble must be there this long to have begun, and gone this long to have ended. */
export const SETTLING_MS = 10_000
/** How long kith may work on a trouble before a person hears of it. A failed backup may wait an hour for its turn. */
const WORKING_MS = 2 * HOUR_MS
/** A machine that has just woken or started gets this long to find the others and catch up. */
const WAKING_MS = HOUR_MS / 4
/** A trouble that has ended this often, never a day apart, flaps. It must then stay away much longer. */
const FLAPPING_ENDS = 2
const FLAPPING_QUIET_MS = 6 * HOUR_MS
const ENDS_KEPT_MS = 24 * HOUR_MS
export const MAX_WATCHED = 500

/** What is remembered of one kind of trouble with one subject. */
export interface Sighting {
  readonly subject: string
  readonly kind: string
  readonly isHearsay: boolean
  readonly since: Moment
  /** It has lasted, and people are to hear of it. */
  readonly isRaised: boolean
  /** Its cure, and since when it has had that without a break, on the steady clock. */
  readonly spell?: { readonly cure: Cure; readonly sinceMs: number }
  readonly goneSince?: Moment
}

export interface Ending {
  readonly subject: string
  readonly kind: string
  readonly count: number
  readonly at: Moment
}

export interface Watch {
  readonly sightings: readonly Sighting[]
  readonly endings: readonly Ending[]
}

/** One look at the state. */
export interface Look {
  readonly troubles: readonly Trouble[]
  readonly now: Moment
  /** Since the daemon started or the machine woke. */
  readonly awakeMs: number
  /** It has neighbours, and none of them is online. */
  readonly isAlone: boolean
  readonly repairAfterMs: number
}

type Named = Pick<Sighting, 'subject' | 'kind'>

export function sameAs({ subject, kind }: Named): (other: Named) => boolean {
  return (other) => other.subject === subject && other.kind === kind
}

/** Decides which troubles have lasted long enough to be told, and which have ended. */
export function observe(before: Watch, look: Look): Watch {
  const { troubles, now, isAlone } = look
  let endings = before.endings.filter(({ at }) => ageOf(at, now) < ENDS_KEPT_MS)
  const sightings: Sighting[] = []
  for (const old of before.sightings) {
    const isSame = sameAs(old)
    const count = before.endings.find(isSame)?.count ?? 0
    const quietMs = old.isRaised && count >= FLAPPING_ENDS ? FLAPPING_QUIET_MS : SETTLING_MS
    if (old.goneSince && ageOf(old.goneSince, now) >= quietMs) {
      const ending = { subject: old.subject, kind: old.kind, count: count + 1, at: now }
      if (old.isRaised) endings = [...endings.filter((each) => !isSame(each)), ending]
      continue
    }
    const trouble = troubles.find(isSame)
    // A machine that hears from no one cannot know that another's trouble is over.
    const goneSince = old.isHearsay && isAlone ? undefined : (old.goneSince ?? now)
    sightings.push(trouble ? seenAgain(old, trouble, look) : { ...old, spell: undefined, goneSince })
  }
  for (const trouble of troubles) {
    if (sightings.length >= MAX_WATCHED || sightings.some(sameAs(trouble))) continue
    const { subject, kind, isHearsay } = trouble
    sightings.push(seenAgain({ subject, kind, isHearsay, since: now, isRaised: false }, trouble, look))
  }
  return { sightings, endings: endings.slice(-MAX_WATCHED) }
}

function seenAgain(old: Sighting, trouble: Trouble, { now, awakeMs, repairAfterMs }: Look): Sighting {
  const cure = trouble.cure ?? old.spell?.cure ?? 'work'
  const spell = old.spell?.cure === cure ? old.spell : { cure, sinceMs: now.steadyMs }
  const spellMs = Math.min(now.steadyMs - spell.sinceMs, awakeMs)
  const ageMs = ageOf(old.since, now)
  const patienceMs = Math.max(repairAfterMs, SETTLING_MS)
  const hasLasted =
    (cure === 'person' && spellMs >= SETTLING_MS) ||
    (cure === 'work' && spellMs >= WORKING_MS) ||
    (ageMs > patienceMs && awakeMs >= Math.min(patienceMs, WAKING_MS))
  const isRaised = old.isRaised || (hasLasted && ageMs >= trouble.leastMs)
  return { ...old, spell, goneSince: undefined, isRaised }
}
