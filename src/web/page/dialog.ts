import { messageOf } from '../../base/errors.js'
import { button, type Child, fill, html, prose } from './dom.js'

export interface Dialog {
  /** Replaces what it says, and the buttons beside Close. */
  show(content: Child[], ...buttons: Child[]): void
  /** Says what it waits for, then runs `step`, whose failure it shows. */
  during(waiting: string, step: () => Promise<void>): Promise<void>
}

/** A modal dialog. The browser keeps the focus inside, closes it on Escape, and hands the focus back. */
export function openDialog(title: string): Dialog {
  const body = html('div', { 'aria-live': 'polite' })
  const element = html('dialog', { 'aria-label': title }, html('h2', {}, title), body)
  element.addEventListener('close', () => element.remove())
  document.body.append(element)
  element.showModal()

  const show: Dialog['show'] = (content, ...buttons) => {
    const close = button('Close', () => element.close())
    fill(body, ...content, html('div', { class: 'buttons' }, ...buttons, close))
    body.querySelector<HTMLElement>('input, button')?.focus()
  }
  return {
    show,
    async during(waiting, step) {
      show([html('p', {}, waiting), html('progress', { 'aria-label': waiting })])
      await step().catch((error) => show([failureOf(error)]))
    },
  }
}

export function failureOf(error: unknown): HTMLElement {
  return html('p', { class: 'failure' }, ...prose(messageOf(error)))
}
