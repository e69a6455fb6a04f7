import type { Problems, Snapshot } from '../../backup/vault.js'
import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import { ask } from './daemon.js'
import { failureOf, openDialog } from './dialog.js'
import { bullets, type Child, html } from './dom.js'
import { dateAndTime } from './format.js'

const SHOWN_PROBLEMS = 20

export function openRestore(snapshot: Snapshot, path: string): void {
  const dialog = openDialog('Restore')
  const target = html('input', {
    type: 'text',
    value: '~/kith-restored',
    required: true,
    spellcheck: 'false',
  })
  const overwrite = html('input', { type: 'checkbox' })
  const form = html(
    'form',
    { id: 'restore' },
    html('p', {}, html('code', {}, path), ` as it was on ${dateAndTime(snapshot.time)}.`),
    html('label', { class: 'field' }, 'Into this folder', target),
    html(
      'p',
      { class: 'quiet' },
      'Files go below it, by their full paths. With / they go back where they were.',
    ),
    html('label', {}, overwrite, ' Replace files that are already there'),
  )
  const showForm = (failure?: Child): void =>
    dialog.show([form, failure], html('button', { form: 'restore', class: 'primary' }, 'Restore'))

  form.addEventListener('submit', (event) => {
    event.preventDefault()
    const request = { snapshot: snapshot.id, path, target: target.value, overwrite: overwrite.checked }
    void dialog.during('Restoring. It goes on if you close this.', async () => {
      try {
        const result = await ask('restore', request)
        const restored = `Restored ${counted(result.files, 'file')} (${formatSize(result.bytes)}) into `
        dialog.show([
          html('p', {}, restored, html('code', {}, result.target), '.'),
          ...skippedPaths(result),
          ...result.warnings.map((warning) => html('p', {}, warning)),
        ])
      } catch (error) {
        showForm(failureOf(error))
      }
    })
  })
  showForm()
}

/** What a backup or a restore left out. */
export function skippedPaths({ problems, problemCount }: Problems): Child[] {
  if (problemCount === 0) return []
  const lines = problems.slice(0, SHOWN_PROBLEMS).map(({ path, reason }) => `${path}: ${reason}`)
  if (problemCount > lines.length) lines.push(`and ${counted(problemCount - lines.length, 'other')}`)
  return [html('p', { class: 'failure' }, `Trouble with ${counted(problemCount, 'path')}:`), bullets(lines)]
}
