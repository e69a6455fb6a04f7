import { printable } from '../../../base/text.js'

/** With escapes these stay below Discord's 2,000 characters and ntfy's 4,096 bytes. */
const MAX_TITLE_BYTES = 250
const MAX_BODY_BYTES = 1500
const MAX_LINE_BYTES = 700

/** Names and paths go into it as they are, and each kind of target makes them harmless in its own way. */
export interface Message {
  readonly title: string
  readonly lines: readonly string[]
  /** False for good news. */
  readonly isTrouble: boolean
}

/** The message within its limits, with no control character but the ends of its own lines. */
export function textOf(
  { title, lines }: Message,
  defuse = (text: string): string => text,
): { title: string; body: string } {
  const safe = (text: string, mostBytes: number): string => cut(defuse(printable(text)), mostBytes)
  const body = lines.map((line) => safe(line, MAX_LINE_BYTES)).join('\n')
  return { title: safe(title, MAX_TITLE_BYTES), body: cut(body, MAX_BODY_BYTES) }
}

/** Cuts between characters, and makes half a character whole, since D-Bus refuses text that is not UTF-8. */
function cut(text: string, mostBytes: number): string {
  const bytes = Buffer.from(text)
  if (bytes.length <= mostBytes) return bytes.toString()
  return `${new TextDecoder().decode(bytes.subarray(0, mostBytes - 3), { stream: true })}…`
}
