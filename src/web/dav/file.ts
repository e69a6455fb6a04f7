import type { IncomingMessage, ServerResponse } from 'node:http'
import type { ViewedFile } from '../../backup/vault.js'
import { sendStream } from '../../base/http.js'
import { httpDate } from './listing.js'

/** The answer to GET or HEAD of a file. No browser runs it, whatever is in it. */
export async function sendFile(
  { method, headers: asked }: IncomingMessage,
  response: ServerResponse,
  file: ViewedFile,
): Promise<void> {
  const etag = `"${file.tag}"`
  if (asked['if-none-match'] === etag) return void response.writeHead(304, { etag }).end()
  // A file under `latest` can change between two ranges.
  const range = (asked['if-range'] ?? etag) === etag ? parseRange(asked.range, file.size) : undefined
  const [start, end] = range ?? [0, file.size]
  if (range && start >= end)
    return void response.writeHead(416, { 'content-range': `bytes */${file.size}` }).end()
  const headers = {
    etag,
    'accept-ranges': 'bytes',
    'last-modified': httpDate(file.mtimeMs),
    'content-type': 'application/octet-stream',
    'content-length': end - start,
    ...(range && { 'content-range': `bytes ${start}-${end - 1}/${file.size}` }),
  }
  const status = range ? 206 : 200
  if (method === 'HEAD') response.writeHead(status, headers).end()
  else await sendStream(response, status, headers, file.read(start, end))
}

/** Undefined for anything but one range of bytes, which HTTP lets a server answer with the whole file. */
function parseRange(header: string | undefined, size: number): [start: number, end: number] | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/i.exec(header ?? '') ?? []
  if (!first) return last ? [Math.max(0, size - Number(last)), size] : undefined
  if (last && Number(last) < Number(first)) return undefined
  return [Number(first), last ? Math.min(size, Number(last) + 1) : size]
}
