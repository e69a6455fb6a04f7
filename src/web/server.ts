import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Vault } from '../backup/vault.js'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import { sendText, serveHttp } from '../base/http.js'
import type { Log } from '../base/log.js'
import type { Calls, Listings } from '../control/api.js'
import { ACTIONS, type Action } from './actions.js'
import { findAsset } from './assets.js'
import { sendDownload } from './download.js'
import { Guard, PROTECTIVE_HEADERS } from './guard.js'

const MAX_BODY_BYTES = 256 * 1024

export interface StatusPageParts {
  /** 0 picks a free one. */
  readonly port: number
  readonly calls: Calls & Listings
  readonly readFile: Vault['readFile']
  readonly log: Log
}

/** Serves the page on loopback. The address carries a token that lasts until `stop`. */
export async function serveStatusPage(
  parts: StatusPageParts,
): Promise<{ url: string; stop(): Promise<void> }> {
  const guard = new Guard()
  const stopping = new AbortController()
  const address = { host: '127.0.0.1', port: parts.port, setting: 'uiPort' }

  const service = await serveHttp(address, async (request, response) => {
    for (const [name, value] of Object.entries(PROTECTIVE_HEADERS)) response.setHeader(name, value)
    const admission = guard.admit(request)
    if ('refusal' in admission) return sendText(response, admission.status, `${admission.refusal}\n`)
    if ('redirect' in admission) return void response.writeHead(303, { location: admission.redirect }).end()
    const { route, query } = admission
    if (route === 'ticket' && request.method === 'POST') return sendText(response, 200, guard.issueTicket())
    const leaving = new AbortController()
    response.on('close', () => leaving.abort())
    try {
      const action = request.method === 'POST' ? actionAt(route) : undefined
      if (action) {
        const { signal } = action.lasting ? stopping : leaving
        await act(parts.calls, action, await readJson(request), response, signal)
      } else if (request.method === 'GET') await get(parts, route, query, response, leaving.signal)
      else sendText(response, 404, 'There is no such action.\n')
    } catch (error) {
      if (!leaving.signal.aborted) parts.log.warn({ route, error: messageOf(error) }, 'page request failed')
      if (response.headersSent) throw error
      sendText(response, error instanceof KithError ? 400 : 500, `${messageOf(error)}\n`)
    }
  })

  return {
    url: `http://${address.host}:${service.port}/${guard.token}/`,
    stop: () => {
      stopping.abort()
      return service.stop()
    },
  }
}

async function get(
  { calls, readFile }: StatusPageParts,
  route: string,
  query: URLSearchParams,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  if (route === 'metrics') {
    const { sendMetrics } = await import('../node/metrics/metrics.js')
    return sendMetrics(response, await calls.status({}, { signal }))
  }
  if (route === 'download') {
    const file = { snapshot: query.get('snapshot') ?? 'latest', path: query.get('path') ?? '' }
    return sendDownload(response, file.path, readFile(file, { signal }))
  }
  const asset = await findAsset(route)
  if (asset) sendText(response, 200, asset.text, asset.type)
  else sendText(response, 404, 'There is no such page.\n')
}

function actionAt(route: string): Action<unknown, unknown> | undefined {
  return Object.entries(ACTIONS).find(([name]) => route === `api/${name}`)?.[1]
}

/** The headers go first, since a browser gives up on a silent server long before a large backup ends. */
async function act(
  calls: Calls & Listings,
  action: Action<unknown, unknown>,
  body: unknown,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const request = action.schema.safeParse(body)
  if (!request.success) throw new KithError('bad-request', 'The request is not valid. Reload the page.')
  response.writeHead(200, { 'content-type': 'application/json' }).flushHeaders()
  const outcome = await action.run(calls, request.data, { signal }).then(
    (answer) => ({ answer }),
    (error) => ({ error: { code: codeOf(error) ?? 'failed', message: messageOf(error) } }),
  )
  response.end(JSON.stringify(outcome))
}

/** Undefined when the body is not JSON. */
async function readJson(request: IncomingMessage): Promise<unknown> {
  const pieces: Buffer[] = []
  let sizeBytes = 0
  for await (const piece of request.iterator({ destroyOnReturn: false })) {
    sizeBytes += piece.length
    if (sizeBytes > MAX_BODY_BYTES) throw new KithError('bad-request', 'The request is too large.')
    pieces.push(piece)
  }
  try {
    return JSON.parse(Buffer.concat(pieces).toString())
  } catch {
    return undefined
  }
}
