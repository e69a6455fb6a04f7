import { once } from 'node:events'
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { codeOf, KithError, messageOf } from './errors.js'

const MAX_CONNECTIONS = 128

export interface HttpService {
  readonly port: number
  stop(): Promise<void>
}

/** `setting` is the configuration key that chose the address. `answer` deals with its own failures. */
export async function serveHttp(
  { host, port, setting }: { host: string; port: number; setting: string },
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
    throw new KithError(
      inUse ? 'port-in-use' : 'cannot-listen',
      `Cannot listen on ${host}, port ${port}: ${inUse ? 'it is in use' : messageOf(error)}. Choose another with \`kith config set ${setting}\`.`,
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
