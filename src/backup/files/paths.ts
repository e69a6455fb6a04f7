import { isUtf8 } from 'node:buffer'

// Paths are byte strings: one character for each byte, since a name need not be UTF-8.
const NOT_ASCII = /[\u0080-\uffff]/

export function pathFromText(text: string): string {
  return Buffer.from(text).toString('latin1')
}

/** What `node:fs` takes. */
export function systemPath(path: string): string | Buffer {
  return NOT_ASCII.test(path) ? Buffer.from(path, 'latin1') : path
}

/** For people and JSON: a byte that is not UTF-8 is written `\xNN`. */
export function pathToText(path: string): string {
  if (!NOT_ASCII.test(path)) return path
  return path.replace(
    /[\xc0-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf7][\x80-\xbf]{3}|[\x80-\xff]/g,
    (sequence) => {
      const bytes = Buffer.from(sequence, 'latin1')
      return isUtf8(bytes) ? bytes.toString() : bytes.toString('hex').replace(/../g, '\\x$&')
    },
  )
}

/** A name in the form in which it is compared with what people type. */
export function comparableName(name: string): string {
  return NOT_ASCII.test(name) ? pathToText(name).normalize('NFC') : name
}

/** Undoes `pathToText`, for a name that does not hold such an escape literally. */
export function unescapeName(name: string): string {
  return name.replace(/\\x([89a-f][0-9a-f])/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
}

export function childPath(folder: string, name: string): string {
  return folder === '/' ? `/${name}` : `${folder}/${name}`
}

export function isWithin(path: string, folder: string): boolean {
  return path === folder || path.startsWith(childPath(folder, ''))
}
