import type { Snapshot } from '../../backup/vault.js'
import { counted } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Status } from '../../control/api.js'
import { ask } from './daemon.js'
import { failureOf } from './dialog.js'
import { fill, html } from './dom.js'
import { createFolderView } from './folder.js'
import { dateAndTime } from './format.js'

/** The choice of a snapshot, above its files. It follows the latest until the reader picks another. */
export function createSnapshots(): { element: HTMLElement; show(status: Status): void } {
  const choice = html('select', { 'aria-label': 'Snapshot', hidden: true })
  const body = html('div')
  const folder = createFolderView()
  let newestFirst: Snapshot[] = []
  let loaded: string | undefined
  choice.addEventListener('change', () => folder.open(newestFirst[choice.selectedIndex]))

  async function load(): Promise<void> {
    const snapshots = await ask('snapshots', {})
    const picked = choice.selectedIndex > 0 ? choice.value : undefined
    newestFirst = snapshots.reverse()
    fill(choice, ...newestFirst.map((snapshot) => optionOf(snapshot, snapshot.id === picked)))
    choice.hidden = newestFirst.length === 0
    if (choice.hidden) return fill(body, html('p', { class: 'quiet' }, 'None yet. Each backup makes one.'))
    if (!folder.element.isConnected) fill(body, folder.element)
    folder.open(newestFirst[choice.selectedIndex])
  }

  const heading = html('div', { class: 'heading' }, html('h2', {}, 'Snapshots'), choice)
  return {
    element: html('section', { 'aria-label': 'Snapshots' }, heading, body),
    show({ backup }) {
      const present = `${backup.snapshots} ${backup.latest?.id}`
      if (present === loaded) return
      loaded = present
      load().catch((error) => {
        loaded = undefined
        fill(body, failureOf(error))
      })
    },
  }
}

function optionOf({ id, time, files, bytes }: Snapshot, selected: boolean): HTMLElement {
  const label = [dateAndTime(time), counted(files, 'file'), formatSize(bytes), id.slice(0, 8)].join(' · ')
  return html('option', { value: id, selected }, label)
}
