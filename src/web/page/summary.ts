import { counted } from '../../base/text.js'
import { formatDuration, formatSize } from '../../base/units.js'
import type { Progress } from '../../base/work.js'
import type { Status } from '../../control/api.js'
import { bullets, fill, html, whenChanged } from './dom.js'
import { fromNow } from './format.js'

interface Verdict {
  readonly tone: 'good' | 'bad' | 'unknown'
  readonly headline: string
  readonly problems: readonly string[]
  readonly notices: readonly string[]
}

export interface Summary {
  readonly element: HTMLElement
  show(status: Status): void
  /** Takes back the last answer, which may no longer be true. */
  showSilence(message: string): void
}

/** Answers "am I safe, and if not, what do I do?". */
export function createSummary(controls: HTMLElement): Summary {
  const verdict = html('div', { class: 'verdict', 'aria-live': 'polite' })
  const facts = html('dl', { class: 'facts' })
  const activity = html('div', { class: 'activity' })
  const element = html(
    'section',
    { class: 'summary', 'aria-label': 'Summary' },
    verdict,
    facts,
    controls,
    activity,
  )

  const showVerdict = whenChanged(({ tone, headline, problems, notices }: Verdict) => {
    element.dataset.tone = tone
    fill(verdict, html('h1', {}, headline), bullets(problems, 'problems'), bullets(notices, 'notices'))
  })
  const showFacts = whenChanged((rows: string[][]) => fill(facts, ...rows.map(factOf)))
  const showActivity = whenChanged((all: readonly Progress[]) => fill(activity, ...all.map(progressOf)))

  return {
    element,
    show(status) {
      showVerdict({
        tone: status.safe ? 'good' : 'bad',
        headline: headlineOf(status),
        problems: status.problems.map(({ message }) => message),
        notices: [...goodNewsOf(status), ...status.notices.map(({ message }) => message)],
      })
      showFacts(factsOf(status))
      showActivity(status.activity)
    },
    showSilence(message) {
      showVerdict({ tone: 'unknown', headline: 'No word from kith', problems: [message], notices: [] })
      showFacts([])
      showActivity([])
    },
  }
}

function headlineOf({ safe, backup }: Status): string {
  if (!safe) return 'Your backup needs attention'
  return backup.snapshots === 0 ? 'This machine only holds backups for others' : 'Your backup is safe'
}

/** That a fire would not be survived is among the notices, with its cause. */
function goodNewsOf({ backup: { siteSafety } }: Status): string[] {
  return siteSafety?.survivesFire ? [siteSafety.message] : []
}

function factsOf({ backup, neighbours }: Status): string[][] {
  const online = neighbours.filter(({ state }) => state === 'online').length
  const holders = backup.holders.map(({ name }) => name)
  const where = holders.length > 3 ? counted(holders.length, 'machine') : holders.join(', ')
  return [
    [
      'Last backup',
      backup.latest ? fromNow(backup.latest.time) : 'never',
      backup.next ? `next ${fromNow(backup.next)}` : 'none scheduled',
    ],
    ['Copies', `${backup.copies} of ${backup.replicas}`, where && `on ${where}`],
    [
      'Test restore',
      backup.tested ? fromNow(backup.tested) : 'not yet',
      backup.tested ? 'a sample of files came back' : '',
    ],
    ['One copy takes', formatSize(backup.size), counted(backup.snapshots, 'snapshot')],
    ['Neighbours', `${online} online`, neighbours.length > online ? `of ${neighbours.length}` : ''],
  ]
}

function factOf([term, value, detail]: string[]): HTMLElement {
  return html('div', {}, html('dt', {}, term), html('dd', {}, html('strong', {}, value), detail))
}

function progressOf({ phase, doneBytes, totalBytes, doneFiles, secondsLeft }: Progress): HTMLElement {
  const bytes = formatSize(doneBytes) + (totalBytes ? ` of ${formatSize(totalBytes)}` : '')
  const left = secondsLeft && `${formatDuration(secondsLeft * 1000)} left`
  const amounts = [doneBytes > 0 && bytes, doneFiles && counted(doneFiles, 'file'), left].filter(Boolean)
  return html(
    'label',
    {},
    html('span', { class: 'phase' }, phase),
    html('span', { class: 'quiet' }, amounts.join(' · ')),
    html('progress', totalBytes ? { value: doneBytes, max: totalBytes } : {}),
  )
}
