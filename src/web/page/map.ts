import { formatSize } from '../../base/units.js'
import type { MachineStatus, Status } from '../../control/api.js'
import { fill, html, svg, whenChanged } from './dom.js'
import { fromNow, percent } from './format.js'

/** With more machines than this, a holder takes one line. */
const ROOMY_MACHINES = 8

interface Holder extends Pick<MachineStatus, 'name' | 'state' | 'offered' | 'used' | 'holds'> {
  readonly note: string
}

/** Who holds whose backup: owners on the left, holders with their fill on the right, and a line for each copy. */
export function createMap(): { element: HTMLElement; show(status: Status): void } {
  const map = html('div', { class: 'map' })
  let holders: readonly Holder[] = []
  let chosen: string | undefined

  function draw(): void {
    const held = new Set(holders.flatMap(({ holds }) => holds.map(({ name }) => name)))
    const inOrder = new Set([...holders.map(({ name }) => name), ...held])
    const owners = [...inOrder].filter((name) => held.has(name))
    const owner = chosen !== undefined && held.has(chosen) ? chosen : holders[0].name
    const choose = (name: string): HTMLElement => {
      const radio = html('input', { type: 'radio', name: 'owner', checked: name === owner, 'data-key': name })
      radio.addEventListener('change', () => {
        chosen = name
        draw()
      })
      return html('label', { title: name }, radio, name)
    }
    map.classList.toggle('dense', holders.length > ROOMY_MACHINES)
    map.classList.toggle('empty', owners.length === 0)
    fill(
      map,
      html('h3', { class: 'owners-title' }, 'Backup of'),
      html('div', { class: 'owners', role: 'radiogroup', 'aria-label': 'Owners' }, ...owners.map(choose)),
      linksOf(owners, holders, owner),
      html('h3', { class: 'holders-title' }, 'Held by'),
      html('ul', { class: 'holders', 'aria-label': 'Holders' }, ...holders.map((h) => rowOf(h, owner))),
    )
  }

  const showHolders = whenChanged((latest: readonly Holder[]) => {
    holders = latest
    draw()
  })
  return {
    element: html('section', { 'aria-label': 'Who holds what' }, html('h2', {}, 'Who holds what'), map),
    show: (status) => showHolders(holdersOf(status)),
  }
}

/** This machine comes first. What it knows of its own copies is fresher than what its holders last said. */
function holdersOf({ name: self, store, backup, neighbours }: Status): Holder[] {
  const others = neighbours.map(({ name, state, lastSeen, offered, used, holds }): Holder => {
    const own = backup.holders
      .filter((holder) => holder.name === name)
      .map(({ bytes }) => ({ name: self, bytes }))
    const note = state === 'online' ? '' : state + (lastSeen ? `, seen ${fromNow(lastSeen)}` : '')
    return {
      name,
      state,
      offered,
      used,
      note,
      holds: [...own, ...holds.filter((held) => held.name !== self)],
    }
  })
  others.sort((a, b) => a.name.localeCompare(b.name, undefined, { numeric: true }))
  const { offered, used, holds } = store
  return [{ name: self, state: 'online', note: 'this machine', offered, used, holds }, ...others]
}

/** Both columns share their height out evenly, so a row's place follows from its index and nothing is measured. */
function linksOf(owners: readonly string[], holders: readonly Holder[], chosen: string): SVGElement {
  const middle = (index: number, count: number): number => (100 * (index + 0.5)) / count
  const links = holders.flatMap(({ holds, state }, row) =>
    holds.map(({ name }) => {
      const [from, to] = [middle(owners.indexOf(name), owners.length), middle(row, holders.length)]
      const kind = name === chosen ? `${state} chosen` : state
      return svg('path', { d: `M0 ${from}C50 ${from} 50 ${to} 100 ${to}`, class: kind })
    }),
  )
  links.sort((a, b) => Number(a.classList.contains('chosen')) - Number(b.classList.contains('chosen')))
  return svg('svg', { viewBox: '0 0 100 100', preserveAspectRatio: 'none', 'aria-hidden': 'true' }, ...links)
}

function rowOf({ name, state, note, offered, used = 0, holds }: Holder, chosen: string): HTMLElement {
  const part = (bytes: number, kind: string): HTMLElement | false => {
    const element = html('i', { class: kind })
    element.style.width = `${(100 * bytes) / Math.max(offered ?? 0, used, 1)}%`
    return bytes > 0 && element
  }
  const chosenBytes = holds.find((held) => held.name === chosen)?.bytes ?? 0
  const shares = holds.map((held) => `${held.name} ${formatSize(held.bytes)}`).join(' · ') || 'holds nothing'
  const space = offered ? `${percent(used, offered)} of ${formatSize(offered)}` : 'offers no space'
  return html(
    'li',
    { class: state, title: `${name}: ${shares}` },
    html('span', { class: 'name' }, html('b', {}, name), ' ', html('span', { class: 'note' }, note)),
    html('span', { class: 'space' }, offered !== undefined && space),
    html('span', { class: 'bar' }, part(chosenBytes, 'chosen'), part(used - chosenBytes, 'others')),
    html('span', { class: 'shares' }, shares),
  )
}
