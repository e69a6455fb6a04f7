import { KithError } from './errors.js'

/** Decodes a file as people save it: UTF-8 or UTF-16, with or without a byte-order mark, any line ending. */
export function decodeText(bytes: Uint8Array, fileName: string): string {
  const encoding = encodingOf(bytes)
  try {
    return unifyLines(new TextDecoder(encoding, { fatal: true }).decode(bytes))
  } catch {
    const lossy = unifyLines(new TextDecoder(encoding).decode(bytes))
    const line = lossy.slice(0, lossy.indexOf('\uFFFD')).split('\n').length
    throw new KithError(
      'bad-encoding',
      `${fileName}, line ${line}: this is not ${encoding.toUpperCase()} text. Save the file as UTF-8.`,
    )
  }
}

function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le'
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be'
  return 'utf-8'
}

function unifyLines(text: string): string {
  return text.replace(/\r\n?/g, '\n')
}

/** Spells out control and direction characters, so that a name cannot steer a terminal or forge a line. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202A-\u202E\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0)
    return code < 0x100 ? `\\x${code.toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`
  })
}

/** "1 copy", "2 copies". */
export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? one : many}`
}

const MOST_LISTED = 5

/** "a", "a and b", "a, b and c". A long list ends with how many more there are. */
export function listed(names: readonly string[], word: 'and' | 'or' = 'and'): string {
  const shown =
    names.length > MOST_LISTED
      ? [...names.slice(0, MOST_LISTED - 1), `${names.length - MOST_LISTED + 1} more`]
      : names
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} ${word} ${shown.at(-1)}`
}

/** An ISO 8601 time as local time, such as 2026-03-01 14:05:09. */
export function localTime(isoTime: string): string {
  const time = new Date(isoTime)
  const local = new Date(time.getTime() - time.getTimezoneOffset() * 60_000)
  return Number.isNaN(local.getTime()) ? isoTime : local.toISOString().slice(0, -5).replace('T', ' ')
}
