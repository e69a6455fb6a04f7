import type { Entry, Snapshot } from '../../backup/vault.js'
import { formatSize } from '../../base/units.js'
import type { FolderPage } from '../actions.js'
import { ask, downloadAddress } from './daemon.js'
import { failureOf } from './dialog.js'
import { button, type Child, fill, html, table } from './dom.js'
import { dateAndTime } from './format.js'
import { openRestore } from './restore.js'

const TYPING_PAUSE_MS = 200

interface Place {
  readonly snapshot: Snapshot
  readonly path: string
  readonly page: number
}

/** One folder of a snapshot, a page at a time. Opening another snapshot stays in the same folder. */
export function createFolderView(): { element: HTMLElement; open(snapshot: Snapshot): void } {
  const trail = html('nav', { class: 'trail', 'aria-label': 'Folder' })
  const filter = html('input', { type: 'search', placeholder: 'Filter', 'aria-label': 'Filter' })
  const listing = html('div', { class: 'listing' })
  let place: Place | undefined
  let loading = new AbortController()
  let typing: ReturnType<typeof setTimeout> | undefined

  async function go(to: Place): Promise<void> {
    if (to.path !== place?.path) filter.value = ''
    place = to
    loading.abort()
    loading = new AbortController()
    const { signal } = loading
    fill(trail, ...trailOf(to, go))
    listing.ariaBusy = 'true'
    const request = { snapshot: to.snapshot.id, path: to.path, filter: filter.value, page: to.page }
    const content = await ask('folder', request, signal).then(
      (page) => listingOf(to, page, request.filter, go),
      (error) => [failureOf(error), button('Try again', () => go(to))],
    )
    if (signal.aborted) return
    listing.ariaBusy = null
    fill(listing, ...content)
  }

  filter.addEventListener('input', () => {
    clearTimeout(typing)
    typing = setTimeout(() => place && go({ ...place, page: 0 }), TYPING_PAUSE_MS)
  })
  const restore = button('Restore this folder…', () => place && openRestore(place.snapshot, place.path))
  return {
    element: html('div', {}, html('div', { class: 'toolbar' }, trail, filter, restore), listing),
    open(snapshot) {
      if (snapshot.id === place?.snapshot.id) return
      const stayed = place && place.path !== commonFolder(place.snapshot.paths) ? place.path : undefined
      void go({ snapshot, path: stayed ?? commonFolder(snapshot.paths), page: 0 })
    },
  }
}

function partsOf(path: string): string[] {
  return path.split('/').filter(Boolean)
}

function commonFolder(paths: readonly string[]): string {
  const [first = [], ...rest] = paths.map(partsOf)
  const differing = first.findIndex((part, index) => rest.some((other) => other[index] !== part))
  return `/${first.slice(0, differing < 0 ? undefined : differing).join('/')}`
}

function trailOf(place: Place, go: (to: Place) => void): Child[] {
  const parts = partsOf(place.path)
  return ['/', ...parts].flatMap((name, depth) => {
    const path = `/${parts.slice(0, depth).join('/')}`
    const attributes = {
      class: 'link',
      'data-key': path,
      'aria-current': depth === parts.length && 'location',
    }
    return [depth > 1 && '/', button(name, () => go({ ...place, path, page: 0 }), attributes)]
  })
}

function listingOf(place: Place, found: FolderPage, filter: string, go: (to: Place) => void): Child[] {
  const { entries, skipped, more } = found
  if (entries.length === 0) {
    return [
      html('p', { class: 'quiet' }, filter ? `No name here contains “${filter}”.` : 'This folder is empty.'),
    ]
  }
  const turn = (label: string, page: number, possible: boolean): HTMLElement =>
    button(label, () => go({ ...place, page }), { disabled: !possible, 'data-key': label })
  const range = [skipped + 1, skipped + entries.length]
    .map((count) => count.toLocaleString('en-US'))
    .join(' to ')
  const rows = entries.map((entry) => rowOf(entry, place, go))
  return [
    (more || skipped > 0) &&
      html(
        'div',
        { class: 'buttons pager' },
        html('span', { class: 'quiet' }, range),
        turn('Previous', place.page - 1, skipped > 0),
        turn('Next', place.page + 1, more),
      ),
    table(['Name', 'Size', 'Changed', 'Actions'], rows, 'files'),
  ]
}

function rowOf(
  { path, type, size, mtime, target }: Entry,
  { snapshot }: Place,
  go: (to: Place) => void,
): Child[] {
  const name = partsOf(path).at(-1) ?? '/'
  const action = (verb: string) => ({
    class: 'link',
    'aria-label': `${verb} ${name}`,
    'data-key': verb + path,
  })
  const kind = type !== 'file' && html('span', { class: 'quiet' }, target ? ` → ${target}` : ` (${type})`)
  return [
    type === 'folder'
      ? button(`${name}/`, () => go({ snapshot, path, page: 0 }), { ...action('Open'), class: 'link folder' })
      : html('span', {}, name, kind),
    type === 'file' && formatSize(size),
    dateAndTime(mtime),
    html(
      'span',
      { class: 'row-actions' },
      type === 'file' &&
        html(
          'a',
          { href: downloadAddress(snapshot.id, path), download: name, ...action('Download') },
          'Download',
        ),
      button('Restore…', () => openRestore(snapshot, path), action('Restore')),
    ),
  ]
}
