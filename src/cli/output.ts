import { codeOf } from '../base/errors.js'
import { printable } from '../base/text.js'

const STYLES = { bold: '1', dim: '2', good: '1;32', warning: '1;33', bad: '1;31' }

/** Lines are made printable on their way out, so names and paths can go into them as they are. */
export type Line = string | { readonly text: string; readonly style: keyof typeof STYLES }

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb'
}

export function render(line: Line, stream: NodeJS.WriteStream = process.stdout): string {
  if (typeof line === 'string') return printable(line)
  const text = printable(line.text)
  return isTerminal(stream) && !process.env.NO_COLOR ? `\x1b[${STYLES[line.style]}m${text}\x1b[0m` : text
}

export function printLines(lines: readonly Line[], stream: NodeJS.WriteStream = process.stdout): void {
  if (lines.length > 0) stream.write(`${lines.map((line) => render(line, stream)).join('\n')}\n`)
}

/** Waits until standard output has taken the text, and fails if it cannot. */
export function write(text: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => (error ? reject(error) : resolve()))
  })
}

/** JSON leaves some control characters raw, and a terminal would obey them. */
export function toJson(value: unknown, indent?: number): string {
  return JSON.stringify(value ?? null, undefined, indent).replace(
    /[\x7F-\x9F\u2028-\u202E\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

/** A reader that has seen enough, as in `kith ls latest | head`, is no failure. */
export function readerLeft(error: unknown): boolean {
  return codeOf(error) === 'EPIPE'
}
