import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Status } from '../../control/api.js'
import { type AnswerOf, ask } from './daemon.js'
import { failureOf, openDialog } from './dialog.js'
import { bullets, button, type Child, fill, html, table } from './dom.js'
import { fromNow, percent } from './format.js'
import { skippedPaths } from './restore.js'

/** The buttons under the verdict. `refresh` asks for the status at once. */
export function createControls(refresh: () => void): { element: HTMLElement; show(status: Status): void } {
  const outcome = html('div', { class: 'outcome', role: 'status' })

  /** Not `disabled` while it runs, which would take the keyboard's focus away. */
  function task(label: string, run: () => Promise<Child[]>, kind = ''): HTMLButtonElement {
    const start = async (): Promise<void> => {
      if (element.ariaDisabled === 'true') return
      element.ariaDisabled = 'true'
      fill(outcome)
      const running = run()
      refresh()
      fill(outcome, ...(await running.catch((error) => [failureOf(error)])))
      element.ariaDisabled = null
      refresh()
    }
    const element = button(label, start, { class: kind })
    return element
  }

  const resume = task('Resume scheduled backups', async () => {
    await ask('resume', {})
    return [html('p', {}, 'Backups run by schedule again.')]
  })
  resume.hidden = true
  const buttons = [task('Back up now', backUp, 'primary'), button('Place…', place), button('Invite…', invite)]
  return {
    element: html(
      'div',
      { class: 'controls' },
      html('div', { class: 'buttons' }, ...buttons, resume),
      outcome,
    ),
    show({ problems, notices }) {
      resume.hidden = ![...problems, ...notices].some(({ code }) => code === 'held')
    },
  }
}

async function backUp(): Promise<Child[]> {
  const result = await ask('backup', {})
  const saved = `${counted(result.files, 'file')} (${formatSize(result.addedBytes)} new)`
  return [
    html('p', {}, `Backed up ${saved}, with ${counted(result.copies, 'copy', 'copies')}.`),
    bullets(result.warnings, 'problems'),
    ...skippedPaths(result),
  ]
}

function place(): void {
  const dialog = openDialog('Place the backups')
  const run = (dryRun: boolean): Promise<void> =>
    dialog.during('The machines are agreeing on who holds what.', async () => {
      const result = await ask('place', { dryRun })
      const apply =
        dryRun && result.moves.length > 0 && button('Apply', () => run(false), { class: 'primary' })
      dialog.show(placementOf(result), apply)
    })
  void run(true)
}

function placementOf({ dryRun, holders, moves, fills, short, rounds, messages }: AnswerOf<'place'>): Child[] {
  const moved = formatSize(moves.reduce((sum, { bytes }) => sum + bytes, 0))
  const change = dryRun ? `${moved} would go to new holders.` : `Placed. ${moved} will go to new holders.`
  return [
    html('p', {}, moves.length > 0 ? change : 'Nothing needs to move.'),
    bullets(
      short.map(({ message }) => message),
      'problems',
    ),
    bullets(holders.map(({ why }) => why)),
    table(
      ['Holder', 'Offers', 'Before', 'After'],
      fills.map(({ name, offered, before, after }) => [
        name,
        formatSize(offered),
        percent(before, offered),
        percent(after, offered),
      ]),
    ),
    html(
      'p',
      { class: 'quiet' },
      `Agreed in ${counted(rounds, 'round')} and ${counted(messages, 'message')}.`,
    ),
  ]
}

function invite(): void {
  const dialog = openDialog('Invite a machine')
  void dialog.during('Making an invitation.', async () => {
    const { code, expires } = await ask('invite', {})
    const command = `kith join ${code}`
    const copy = button('Copy', () =>
      navigator.clipboard.writeText(command).then(
        () => fill(copy, 'Copied'),
        () => fill(copy, 'Select it and copy by hand'),
      ),
    )
    copy.className = 'primary'
    dialog.show(
      [
        html('p', {}, 'On the other machine, with kith running, enter:'),
        html('pre', {}, command),
        html('p', { class: 'quiet' }, `It works once, and expires ${fromNow(expires)}.`),
      ],
      copy,
    )
  })
}
