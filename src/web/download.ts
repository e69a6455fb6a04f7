import type { ServerResponse } from 'node:http'
import { sendStream } from '../base/http.js'

/** Sends a file as an attachment, which no browser runs. */
export function sendDownload(
  response: ServerResponse,
  path: string,
  content: AsyncIterable<Uint8Array>,
): Promise<void> {
  const name = encodeURIComponent(path.slice(path.lastIndexOf('/') + 1)).replace(
    /['()*]/g,
    (character) => `%${character.charCodeAt(0).toString(16)}`,
  )
  const headers = {
    'content-type': 'application/octet-stream',
    'content-disposition': `attachment; filename*=UTF-8''${name}`,
  }
  return sendStream(response, 200, headers, content)
}
