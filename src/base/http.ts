import { once } from 'node:events'
import { createServer, type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { pipeline } from 'node:stream/promises'
import { codeOf, KithError, messageOf } from './errors.js'

const MAX_CONNECTIONS = 128

export interface HttpService {
  readonly port: number
  stop(): Promise<void>
}

/** `setting` is the configuration key that chose the address, if one did. `answer` deals with its own failures. */
export async function serveHttp(
  { host, port, setting }: { host: string; port: number; setting?: string },
  answer: (request: IncomingMessage, response: ServerResponse) => Promise<void>,
): Promise<HttpService> {
  const server = createServer({ requestTimeout: 30_000, headersTimeout: 10_000 }, (request, response) => {
    answer(request, response).catch(() => response.destroy())
  })
  server.maxConnections = MAX_CONNECTIONS
  try {
    await once(server.listen(port, host), 'listening')
  } catch (error) {
    const inUse = codeOf(error) === 'EADDRINUSE'
    const next = setting ? ` Choose another with \`kith config set ${setting}\`.` : ''
    throw new KithError(
      inUse ? 'port-in-use' : 'cannot-listen',
      `Cannot listen on ${host}, port ${port}: ${inUse ? 'it is in use' : messageOf(error)}.${next}`,
    )
  }
  return {
    port: (server.address() as AddressInfo).port,
    stop: () =>
      new Promise((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      }),
  }
}

export function sendText(response: ServerResponse, status: number, text: string, type = 'text/plain'): void {
  response.writeHead(status, { 'content-type': `${type}; charset=utf-8` }).end(text)
}

/**
 * A failure before the first piece is thrown with nothing sent. A later one cuts the connection, so that the client
 * does not take half an answer for a whole one.
 */
export async function sendStream(
  response: ServerResponse,
  status: number,
  headers: OutgoingHttpHeaders,
  content: AsyncIterable<Uint8Array | string>,
): Promise<void> {
  const pieces = content[Symbol.asyncIterator]()
  try {
    const first = await pieces.next()
    response.writeHead(status, headers)
    await pipeline(async function* () {
      for (let piece = first; !piece.done; piece = await pieces.next()) yield piece.value
    }, response)
  } finally {
    await pieces.return?.()
  }
}
