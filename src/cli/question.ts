import { createInterface } from 'node:readline'
import { printable } from '../base/text.js'

/** Asks on the terminal. Only y or yes agrees, and so the end of the input does not. */
export async function agrees(question: string, signal: AbortSignal): Promise<boolean> {
  process.stderr.write(`${printable(question)} [y/N] `)
  // The terminal does the editing and limits the line, so Ctrl-C stays an ordinary signal.
  const lines = createInterface({ input: process.stdin, terminal: false, signal })
  try {
    for await (const line of lines) return /^y(es)?$/i.test(line.trim())
  } finally {
    lines.close()
  }
  process.stderr.write('\n')
  signal.throwIfAborted()
  return false
}
