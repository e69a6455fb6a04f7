import { once } from 'node:events'
import { createServer, type IncomingHttpHeaders, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { onTestFinished } from 'vitest'

/** An HTTP server on loopback that notes what is posted. A test may change `answer`, and stop and start it. */
export async function webhook(answer = (response: ServerResponse): unknown => response.end('ok')) {
  const posts: { url?: string; headers: IncomingHttpHeaders; body: string }[] = []
  const server = createServer(async (request, response) => {
    posts.push({ url: request.url, headers: request.headers, body: await text(request) })
    hook.answer(response)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const { port } = server.address() as AddressInfo
  const hook = {
    origin: `http://127.0.0.1:${port}`,
    posts,
    answer,
    titles: () => posts.map(({ body }) => body.split('\n')[0]),
    start: () => once(server.listen(port, '127.0.0.1'), 'listening'),
    stop: () =>
      new Promise<void>((resolve) => {
        server.close(() => resolve())
        server.closeAllConnections()
      }),
  }
  onTestFinished(hook.stop)
  return hook
}
