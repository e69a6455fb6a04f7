import { codeOf, KithError } from '../../base/errors.js'
import { decodeText, printable } from '../../base/text.js'
import { Fault, quoted } from './item.js'

export interface Decoded {
  /** With line feeds only. */
  readonly text: string
  /** What was assumed, as a sentence for the user. */
  readonly note?: string
}

const DECLARED =
  /^<\?xml[^>]*encoding=["'](iso-8859-\d+|windows-125\d|latin1|shift_jis|euc-\w+|gbk|big5)["']/i
const BYTE_ORDER_MARK = /^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/
const EXAMPLES = 'windows-1250, windows-1251, macintosh or shift_jis'

/**
 * A byte-order mark decides the encoding; then what the user chose; then what an XML file declares. A file with none
 * of these is Unicode if it can be, and else in the code page that Excel uses in Western Europe and the Americas.
 */
export function decodeNetwork(bytes: Uint8Array, fileName: string, chosen?: string): Decoded {
  if (chosen !== undefined && !isKnown(chosen)) {
    throw new KithError(
      'bad-option',
      printable(`There is no encoding ${quoted(chosen)}. Use one such as ${EXAMPLES}.`),
    )
  }
  const head = Buffer.from(bytes.subarray(0, 200)).toString('latin1')
  if (BYTE_ORDER_MARK.test(head)) return { text: tidy(decodeText(bytes, printable(fileName))) }
  const encoding = chosen ?? DECLARED.exec(head)?.[1]
  if (encoding !== undefined) return { text: decodeAs(bytes, encoding) }
  try {
    return { text: tidy(decodeText(bytes, printable(fileName))) }
  } catch (error) {
    if (codeOf(error) !== 'bad-encoding' || bytes.includes(0)) throw error
    return assumeWestern(bytes)
  }
}

function isKnown(encoding: string): boolean {
  try {
    return new TextDecoder(encoding).encoding !== ''
  } catch {
    return false
  }
}

function decodeAs(bytes: Uint8Array, encoding: string): string {
  if (!isKnown(encoding)) throw new Fault(1, `the encoding ${encoding} is not known. Save the file as UTF-8.`)
  const decoder = new TextDecoder(encoding)
  // Except as a stream, some releases of Node read windows-1252 as Latin-1, which lacks €, Š and œ.
  const text = tidy(decoder.decode(bytes, { stream: true }) + decoder.decode())
  const bad = text.indexOf('\uFFFD')
  if (bad >= 0) throw new Fault(lineAt(text, bad), `this is not ${encoding} text. Save the file as UTF-8.`)
  return text
}

/** A wrong guess among one-byte code pages misspells names, and leaves the network as it is. */
function assumeWestern(bytes: Uint8Array): Decoded {
  // Where part of the file is UTF-8, one name could be spelled in two ways, and would become two nodes.
  const unicode = tidy(new TextDecoder().decode(bytes))
  if (/[^\p{ASCII}\uFFFD]/u.test(unicode)) {
    const advice = `Save all of it as UTF-8, or name its encoding with --encoding, such as ${EXAMPLES}.`
    throw new Fault(
      lineAt(unicode, unicode.indexOf('\uFFFD')),
      `this is not UTF-8 text, though some of the file is. ${advice}`,
    )
  }
  const text = decodeAs(bytes, 'windows-1252')
  const at = text.search(/\P{ASCII}/u)
  const [before] = /[^\s,;|"]*$/.exec(text.slice(Math.max(0, at - 30), at)) ?? ['']
  const [after] = /^.[^\s,;|"]*/su.exec(text.slice(at, at + 30)) ?? ['']
  const note =
    `The file is not UTF-8, and was read as Windows-1252: line ${lineAt(text, at)} has ${quoted(before + after)}. ` +
    `If that is misspelled, name the encoding with --encoding, such as ${EXAMPLES}.`
  return { text, note: printable(note) }
}

/** Files that were joined keep their byte-order marks, and DOS ends a file with Ctrl-Z. */
function tidy(text: string): string {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: that is the character to drop
  return text.replace(/\r\n?/g, '\n').replace(/^\uFEFF+|\x1a$/gm, '')
}

function lineAt(text: string, index: number): number {
  return text.slice(0, index).split('\n').length
}
