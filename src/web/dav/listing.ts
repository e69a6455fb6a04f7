import type { ServerResponse } from 'node:http'
import { pathToText } from '../../backup/files/paths.js'
import type { ViewedEntry, ViewedFolder } from '../../backup/vault.js'
import { sendStream } from '../../base/http.js'
import { printable } from '../../base/text.js'

/** Text is sent in pieces of about this size, so a folder of any size takes little memory. */
const PIECE_LENGTH = 2 ** 16
/** An HTTP date has a year of four digits, and clients refuse a whole listing for one that has not. */
const LAST_DATE_MS = Date.UTC(9999, 11, 31)

/** Every byte but the plainest is escaped, so the result is safe in a URL, in XML and in HTML. */
export function encodeName(name: string): string {
  return name.replace(
    /[^\w.~-]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`,
  )
}

export function httpDate(timeMs: number): string {
  return new Date(Math.min(Math.max(timeMs, 0), LAST_DATE_MS)).toUTCString()
}

/** The answer to PROPFIND. `href` is the entry's own, with no slash at its end. */
export function sendProperties(
  response: ServerResponse,
  href: string,
  entry: ViewedEntry,
  withChildren: boolean,
): Promise<void> {
  async function* parts(): AsyncGenerator<string> {
    yield `<?xml version="1.0" encoding="utf-8"?>\n<D:multistatus xmlns:D="DAV:">\n${propertiesOf(href, entry)}`
    if (withChildren && 'children' in entry)
      for await (const child of entry.children())
        yield propertiesOf(`${href}/${encodeName(child.name)}`, child)
    yield '</D:multistatus>\n'
  }
  return sendParts(response, 207, 'application/xml', parts())
}

/** A folder as a page of links, for a browser. */
export function sendIndex(response: ServerResponse, href: string, folder: ViewedFolder): Promise<void> {
  async function* parts(): AsyncGenerator<string> {
    yield '<!doctype html>\n<title>kith snapshots</title>\n<ul>\n'
    for await (const child of folder.children()) {
      const slash = 'children' in child ? '/' : ''
      const text = printable(pathToText(child.name)).replace(/[<>&]/g, (sign) => `&#${sign.charCodeAt(0)};`)
      yield `<li><a href="${href}/${encodeName(child.name)}${slash}">${text}${slash}</a>\n`
    }
    yield '</ul>\n'
  }
  return sendParts(response, 200, 'text/html', parts())
}

/** No display name: XML cannot hold every name, and clients take it from the address. */
function propertiesOf(href: string, entry: ViewedEntry): string {
  const own =
    'children' in entry
      ? '<D:resourcetype><D:collection/></D:resourcetype>'
      : `<D:resourcetype/><D:getcontentlength>${entry.size}</D:getcontentlength>`
  const shared = `<D:getlastmodified>${httpDate(entry.mtimeMs)}</D:getlastmodified><D:getetag>"${entry.tag}"</D:getetag>`
  const found = `<D:propstat><D:prop>${own}${shared}</D:prop><D:status>HTTP/1.1 200 OK</D:status></D:propstat>`
  return `<D:response><D:href>${href}${'children' in entry ? '/' : ''}</D:href>${found}</D:response>\n`
}

async function sendParts(
  response: ServerResponse,
  status: number,
  type: string,
  parts: AsyncIterable<string>,
): Promise<void> {
  async function* pieces(): AsyncGenerator<string> {
    let piece = ''
    for await (const part of parts) {
      piece += part
      if (piece.length < PIECE_LENGTH) continue
      yield piece
      piece = ''
    }
    yield piece
  }
  await sendStream(response, status, { 'content-type': `${type}; charset=utf-8` }, pieces())
}
