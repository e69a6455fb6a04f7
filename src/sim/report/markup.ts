import { printable } from '../../base/text.js'

/** Text that is HTML already. Anything else is escaped where it is put in. */
export class Markup {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

type Part = Markup | string | number | false | undefined | readonly Part[]

export function html(literals: TemplateStringsArray, ...parts: Part[]): Markup {
  return new Markup(literals.reduce((text, literal, at) => text + render(parts[at - 1]) + literal))
}

function render(part: Part): string {
  if (part instanceof Markup) return part.text
  if (part === false || part === undefined) return ''
  if (typeof part === 'number') return String(Math.round(part * 10) / 10)
  if (typeof part === 'string')
    return printable(part).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`)
  return part.map(render).join('')
}
