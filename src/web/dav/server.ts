import type { IncomingMessage, ServerResponse } from 'node:http'
import type { FileView } from '../../backup/vault.js'
import { KithError, messageOf } from '../../base/errors.js'
import { sendText, serveHttp } from '../../base/http.js'
import type { Log } from '../../base/log.js'
import { MOUNT_LOGIN } from '../../base/mount-login.js'
import { newSecret, PROTECTIVE_HEADERS, refuseOutsider, sameSecret } from '../guard.js'
import { sendFile } from './file.js'
import { encodeName, sendIndex, sendProperties } from './listing.js'
import { openPath } from './tree.js'

const METHODS = ['OPTIONS', 'PROPFIND', 'GET', 'HEAD']
/** A PROPFIND's body says which properties are wanted. There are few, so all are sent and it is not read. */
const MAX_BODY_BYTES = 2 ** 16

/**
 * Serves the snapshots as read-only WebDAV on loopback. The address carries a secret that lasts until `stop`. Other
 * users can read a mount's address, so under MOUNT_LOGIN the same secret is taken as a password.
 */
export async function serveSnapshots(
  view: FileView,
  log: Log,
): Promise<{ url: string; stop(): Promise<void> }> {
  const secret = newSecret()
  const service = await serveHttp({ host: '127.0.0.1', port: 0 }, async (request, response) => {
    for (const [name, value] of Object.entries(PROTECTIVE_HEADERS)) response.setHeader(name, value)
    const outsider = refuseOutsider(request)
    if (outsider) return sendText(response, outsider.status, `${outsider.refusal}\n`)
    const [top = '', ...names] = (request.url ?? '').split('?')[0].split('/').filter(Boolean).map(decodeName)
    if (!sameSecret(top, secret) && !(top === MOUNT_LOGIN && sameSecret(passwordOf(request), secret))) {
      response.setHeader('www-authenticate', 'Basic realm="kith"')
      return sendText(response, 401, 'This address has no valid secret. Run `kith mount` for one that has.\n')
    }
    const leaving = new AbortController()
    response.on('close', () => leaving.abort())
    try {
      await answer(view, { top, names }, request, response, leaving.signal)
    } catch (error) {
      if (error instanceof KithError)
        log.warn({ error: messageOf(error) }, 'a mounted file could not be read')
      if (response.headersSent) throw error
      sendText(response, error instanceof KithError ? 503 : 500, `${messageOf(error)}\n`)
    }
  })
  return { url: `http://127.0.0.1:${service.port}/${secret}/`, stop: service.stop }
}

async function answer(
  view: FileView,
  { top, names }: { top: string; names: readonly string[] },
  request: IncomingMessage,
  response: ServerResponse,
  signal: AbortSignal,
): Promise<void> {
  const { method = '', headers } = request
  response.setHeader('allow', METHODS.join(', ')).setHeader('dav', '1')
  if (!METHODS.includes(method)) return sendText(response, 403, 'Snapshots are read-only.\n')
  if (Number(headers['content-length']) > MAX_BODY_BYTES)
    return sendText(response, 413, `A request may have at most ${MAX_BODY_BYTES} bytes.\n`)
  if (method === 'OPTIONS') return void response.writeHead(200, { 'content-length': 0 }).end()
  const entry = await openPath(view, names, signal)
  if (!entry) return sendText(response, 404, 'There is no such file or folder.\n')
  const href = `/${[top, ...names].map(encodeName).join('/')}`
  if (method !== 'PROPFIND')
    return 'children' in entry ? sendIndex(response, href, entry) : sendFile(request, response, entry)
  const { depth = '1' } = headers
  if (depth === '0' || depth === '1' || !('children' in entry))
    return sendProperties(response, href, entry, depth === '1')
  sendText(response, 403, '<D:error xmlns:D="DAV:"><D:propfind-finite-depth/></D:error>\n', 'application/xml')
}

/** To a byte string, since a name need not be UTF-8. */
function decodeName(part: string): string {
  return part.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
}

function passwordOf({ headers }: IncomingMessage): string {
  const login = Buffer.from(/^Basic (.+)$/i.exec(headers.authorization ?? '')?.[1] ?? '', 'base64').toString()
  return login.slice(login.indexOf(':') + 1)
}
