import type { MemberStatus, Status } from '../../control/api.js'
import { type Child, fill, html, table, whenChanged } from './dom.js'
import { fromNow } from './format.js'

/** Every member's last backup, copies and verdict. */
export function createMembers(): { element: HTMLElement; show(status: Status): void } {
  const body = html('div')
  const heading = html('div', { class: 'heading' }, html('h2', {}, 'Everyone'))
  const element = html('section', { 'aria-label': 'Everyone' }, heading, body)
  const draw = whenChanged((rows: string[][]) =>
    fill(body, table(['Machine', 'Backup', 'Last', 'Copies'], rows.map(cellsOf), 'members')),
  )
  return {
    element,
    show({ name, site, members, neighbours }) {
      element.hidden = members.length < 2
      const machines = [{ name, site }, ...neighbours]
      draw(members.map((member) => rowOf(member, machines.find((each) => each.name === member.name)?.site)))
    },
  }
}

function rowOf({ name, state, lastBackup, copies, replicas, safe }: MemberStatus, site?: string): string[] {
  const verdict = safe === null ? 'Not known' : !safe ? 'Needs attention' : lastBackup ? 'Safe' : 'Only holds'
  const tone = safe === null ? 'quiet' : safe ? 'good' : 'bad'
  const facts = lastBackup ? [fromNow(lastBackup), `${copies} of ${replicas}`] : ['', '']
  const remarks = [site && ` at ${site}`, state !== 'online' && ` ${state}`].filter(Boolean).join(',')
  return [name, remarks, verdict, tone, ...facts]
}

function cellsOf([name, state, verdict, tone, ...facts]: string[]): Child[] {
  return [
    html('span', {}, name, html('span', { class: 'quiet' }, state)),
    html('span', { class: tone }, verdict),
    ...facts,
  ]
}
