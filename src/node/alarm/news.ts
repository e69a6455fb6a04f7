import { ageOf, type Moment } from '../../base/moment.js'
import { listed } from '../../base/text.js'
import type { Message } from './targets/message.js'
import { type Look, SETTLING_MS, sameAs, type Watch } from './watch.js'

const REMINDER_MS = 24 * 3_600_000

/** What one target has heard: the troubles that it takes to be going on, and when it last heard of them. */
export interface Heard {
  readonly troubles: readonly { readonly subject: string; readonly kind: string }[]
  readonly at: Moment
}

export interface News {
  readonly message: Message
  /** What the target has heard once it has the message. */
  readonly heard: Heard
}

/**
 * The one message that brings a target up to date, if it is not. Nothing is queued, so a target that was out of reach
 * hears how things stand now.
 */
export function newsFor(heard: Heard | undefined, watch: Watch, look: Look, name: string): News | undefined {
  const known = heard?.troubles ?? []
  const raised = watch.sightings.filter(({ isRaised }) => isRaised)
  const present = look.troubles.filter((trouble) => raised.some(sameAs(trouble)))
  const fresh = raised.filter((each) => present.some(sameAs(each)) && !known.some(sameAs(each)))
  const open = known.filter(({ subject }) => watch.sightings.some((each) => each.subject === subject))
  const ended = [...new Set(known.filter((each) => !open.includes(each)).map(({ subject }) => subject))]
  const isReminderDue = heard && present.length > 0 && ageOf(heard.at, look.now) >= REMINDER_MS
  // The state of a machine that has just woken is still that of the night before.
  if (look.awakeMs < SETTLING_MS || !(fresh.length > 0 || ended.length > 0 || isReminderDue)) return undefined

  const isFresh = (trouble: (typeof present)[number]): boolean => fresh.some(sameAs(trouble))
  const ordered = [...present.filter(isFresh), ...present.filter((trouble) => !isFresh(trouble))]
  const subjects = listed([...new Set(ordered.map(({ subject }) => subject))])
  const lines = [...new Set(ordered.map(({ message }) => message))]
  const over = `The trouble with ${listed(ended)} is over.`
  const isEnd = fresh.length === 0 && ended.length > 0
  const title = isEnd ? 'resolved' : `${fresh.length > 0 ? 'trouble' : 'still trouble'} with ${subjects}`
  return {
    message: {
      title: `kith on ${name}: ${isEnd && open.length > 0 ? 'partly ' : ''}${title}`,
      lines: ended.length === 0 ? lines : isEnd ? [over, ...lines] : [...lines, over],
      isTrouble: !isEnd,
    },
    heard: { troubles: [...open, ...fresh.map(({ subject, kind }) => ({ subject, kind }))], at: look.now },
  }
}
