import { createReadStream } from 'node:fs'
import { createInterface } from 'node:readline'
import type { Readable } from 'node:stream'
import { stripVTControlCharacters } from 'node:util'
import { deriveKeys } from '../backup/keys.js'
import { codeOf, KithError } from '../base/errors.js'
import { decodeText } from '../base/text.js'
import { typedPath, usageError } from './arguments.js'
import { printLines } from './output.js'

const KEY_WORDS = 24
const WORDS_PER_LINE = 6
const MAX_FILE_BYTES = 32_768

export const KEY_FILE_HELP = 'a file with the recovery key (default: standard input, or a prompt)'

/** Numbered, so that a word left out in copying shows. */
export function keyLines(recoveryKey: string): string[] {
  const cells = recoveryKey.split(' ').map((word, at) => `${String(at + 1).padStart(2)}. ${word.padEnd(8)}`)
  return Array.from({ length: Math.ceil(cells.length / WORDS_PER_LINE) }, (_, line) =>
    ` ${cells.slice(line * WORDS_PER_LINE, (line + 1) * WORDS_PER_LINE).join(' ')}`.trimEnd(),
  )
}

/** From the file, else from standard input, where a terminal gets a prompt. The words are not checked here. */
export async function readRecoveryKey(file: string | undefined, json: boolean): Promise<string> {
  if (file !== undefined && file !== '-') return keyIn(await readKeyFile(typedPath(file)))
  if (process.stdin.isTTY) {
    if (json) throw usageError('With --json, give the recovery key with --key-file or on standard input.')
    return keyIn(await prompt())
  }
  const text = await readBounded(process.stdin, 'Standard input')
  if (text.trim() === '') throw usageError('Give the recovery key with --key-file or on standard input.')
  return keyIn(text)
}

/**
 * Finds the key in a note, in numbered columns, or in the saved output of `init`. With none there, it returns the
 * likeliest words, so that whoever checks them can name the mistake.
 */
function keyIn(note: string): string {
  const text = stripVTControlCharacters(note).normalize('NFKC').toLowerCase()
  const numbered = [...text.matchAll(/(?<!\S)(\d\d?)[.):]?[ \t]*(\p{L}+)/gu)]
  const byNumber = Array.from({ length: KEY_WORDS }, (_, at) =>
    numbered.filter(([, n]) => Number(n) === at + 1),
  )
  if (byNumber.every(({ length }) => length === 1)) return byNumber.map(([[, , word]]) => word).join(' ')
  const words = wordsOf(text)
  const runs = words.slice(KEY_WORDS - 1).map((_, at) => words.slice(at, at + KEY_WORDS).join(' '))
  const keys = [...new Set(runs)].filter(isKey)
  // Recovering the wrong machine would shut a healthy one out.
  if (keys.length > 1) {
    throw new KithError(
      'bad-recovery-key',
      'There is more than one recovery key here. Give only the words of one.',
    )
  }
  return keys[0] ?? (words.length === KEY_WORDS ? text : text.replace(/#.*|^.*\p{L}.*:/gmu, ''))
}

function isKey(words: string): boolean {
  try {
    deriveKeys(words)
    return true
  } catch {
    return false
  }
}

function wordsOf(text: string): string[] {
  return text.match(/\p{L}+/gu) ?? []
}

async function readKeyFile(path: string): Promise<string> {
  try {
    return await readBounded(createReadStream(path), path)
  } catch (error) {
    if (codeOf(error) !== 'ENOENT') throw error
    throw new KithError('no-key-file', `There is no key file ${path}. Check the path.`)
  }
}

async function readBounded(stream: Readable, name: string): Promise<string> {
  let bytes = Buffer.alloc(0)
  for await (const chunk of stream) {
    bytes = Buffer.concat([bytes, chunk])
    if (bytes.length > MAX_FILE_BYTES) {
      throw new KithError(
        'bad-recovery-key',
        `${name} is too large to be a recovery key. Give its words as text.`,
      )
    }
  }
  try {
    return decodeText(bytes, name)
  } catch {
    // The words are ASCII, whatever code page the rest of the note is in.
    return bytes.toString('latin1')
  }
}

async function prompt(): Promise<string> {
  printLines([`Type the ${KEY_WORDS} words of the recovery key, on one line or several.`], process.stderr)
  // The terminal does the editing, so Ctrl-C stays an ordinary signal.
  const lines = createInterface({ input: process.stdin, terminal: false })
  let text = ''
  process.stderr.write('> ')
  for await (const line of lines) {
    text += `${line}\n`
    const count = wordsOf(text).length
    if (count >= KEY_WORDS || (line.trim() === '' && count > 0)) break
    process.stderr.write(`${count} so far> `)
  }
  lines.close()
  return text
}
