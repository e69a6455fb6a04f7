import { printable } from '../../base/text.js'

export type Child = Node | string | false | undefined
type Attributes = Record<string, string | number | boolean | undefined>

/** Strings become text nodes, and nothing on this page is ever parsed as markup. */
function build<E extends Element>(element: E, attributes: Attributes, children: Child[]): E {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false)
      element.setAttribute(name, value === true ? '' : String(value))
  }
  element.append(...nodesOf(children))
  return element
}

function nodesOf(children: Child[]): (Node | string)[] {
  return children.flatMap((child) => (child ? [typeof child === 'string' ? printable(child) : child] : []))
}

export function html<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Attributes = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return build(document.createElement(tag), attributes, children)
}

export function svg(tag: string, attributes: Attributes, ...children: Child[]): SVGElement {
  return build(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children)
}

export function button(label: Child, onClick: () => void, attributes: Attributes = {}): HTMLButtonElement {
  const element = html('button', { type: 'button', ...attributes }, label)
  element.addEventListener('click', onClick)
  return element
}

/**
 * Replaces a container's children. If one had the keyboard's focus, it passes to the one with the same
 * `data-key`, or else to the container.
 */
export function fill(container: HTMLElement, ...children: Child[]): void {
  const focused = document.activeElement
  const hadFocus = focused !== container && container.contains(focused)
  container.replaceChildren(...nodesOf(children))
  if (!hadFocus) return
  const heirs = [...container.querySelectorAll<HTMLElement>('[data-key]:not(:disabled)')]
  const heir = heirs.find(({ dataset }) => dataset.key === focused?.getAttribute('data-key'))
  if (!heir) container.tabIndex = -1
  ;(heir ?? container).focus({ preventScroll: true })
}

/** Draws only what has changed, so that a selection survives and a screen reader stays quiet. */
export function whenChanged<T>(draw: (value: T) => void): (value: T) => void {
  let drawn: string | undefined
  return (value) => {
    const text = JSON.stringify(value)
    if (text !== drawn) draw(value)
    drawn = text
  }
}

/** A message of the daemon, with its `commands` set as code. */
export function prose(message: string): Child[] {
  return message
    .replaceAll('\n', ' ')
    .split('`')
    .map((part, index) => (index % 2 ? html('code', {}, part) : part))
}

export function bullets(messages: readonly string[], kind = ''): Child {
  return (
    messages.length > 0 && html('ul', { class: kind }, ...messages.map((m) => html('li', {}, ...prose(m))))
  )
}

export function table(headings: readonly string[], rows: readonly Child[][], kind = ''): HTMLElement {
  return html(
    'table',
    { class: kind },
    html('thead', {}, html('tr', {}, ...headings.map((heading) => html('th', { scope: 'col' }, heading)))),
    html('tbody', {}, ...rows.map((cells) => html('tr', {}, ...cells.map((cell) => html('td', {}, cell))))),
  )
}
