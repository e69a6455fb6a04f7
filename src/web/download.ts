import type { ServerResponse } from 'node:http'
import { pipeline } from 'node:stream/promises'

/**
 * Sends a file as an attachment, which no browser runs. A failure before the first byte is thrown with nothing
 * sent. A later one cuts the connection, so that the browser does not take half a file for a whole one.
 */
export async function sendDownload(
  response: ServerResponse,
  path: string,
  content: AsyncIterable<Uint8Array>,
): Promise<void> {
  const pieces = content[Symbol.asyncIterator]()
  try {
    const first = await pieces.next()
    const name = encodeURIComponent(path.slice(path.lastIndexOf('/') + 1)).replace(
      /['()*]/g,
      (character) => `%${character.charCodeAt(0).toString(16)}`,
    )
    response.writeHead(200, {
      'content-type': 'application/octet-stream',
      'content-disposition': `attachment; filename*=UTF-8''${name}`,
    })
    await pipeline(async function* () {
      for (let piece = first; !piece.done; piece = await pieces.next()) yield piece.value
    }, response)
  } finally {
    await pieces.return?.()
  }
}
