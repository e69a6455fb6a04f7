import { createHash, randomBytes, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'

/** Any port, so that an SSH tunnel works. A name that an outsider's DNS points here does not match. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/
const TICKET_LIFE_MS = 60_000

export const PROTECTIVE_HEADERS: Readonly<Record<string, string>> = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
}

export type Admission =
  | { readonly route: string; readonly query: URLSearchParams }
  | { readonly redirect: string }
  | { readonly status: number; readonly refusal: string }

/**
 * The token is the first part of the path, or a bearer token. It is never a cookie, which a browser would also
 * send to every other port of this machine.
 */
export class Guard {
  readonly token: string = newSecret()
  #ticket: { path: string; expiresMs: number } | undefined

  /** A path that leads to the page once. It is for a browser's command line, which every user can read. */
  issueTicket(): string {
    this.#ticket = { path: `/${newSecret()}`, expiresMs: performance.now() + TICKET_LIFE_MS }
    return this.#ticket.path
  }

  admit(request: IncomingMessage): Admission {
    const { headers, url = '' } = request
    const outsider = refuseOutsider(request)
    if (outsider) return outsider
    const root = `/${this.token}/`
    if (this.#ticket && sameSecret(url, this.#ticket.path) && performance.now() < this.#ticket.expiresMs) {
      this.#ticket = undefined
      return { redirect: root }
    }
    const [path] = url.split('?')
    const query = new URLSearchParams(url.slice(path.length))
    if (sameSecret(path.slice(0, root.length), root)) return { route: path.slice(root.length), query }
    if (sameSecret(headers.authorization ?? '', `Bearer ${this.token}`))
      return { route: path.slice(1), query }
    return { status: 401, refusal: 'This address has no valid token. Run `kith ui` for one that has.' }
  }
}

/** Turns away what a browser sends on behalf of another site. */
export function refuseOutsider({
  headers,
}: IncomingMessage): { status: number; refusal: string } | undefined {
  if (!LOOPBACK_HOST.test(headers.host ?? '')) {
    return { status: 403, refusal: 'This page answers only as 127.0.0.1 or localhost.' }
  }
  if (headers.origin !== undefined && headers.origin !== `http://${headers.host}`) {
    return { status: 403, refusal: 'This page answers no other site.' }
  }
  return undefined
}

export function newSecret(): string {
  return randomBytes(24).toString('base64url')
}

export function sameSecret(given: string, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(given), digest(secret))
}
