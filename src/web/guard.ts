import { createHash, timingSafeEqual } from 'node:crypto'
import type { IncomingMessage } from 'node:http'

/** Any port, so that an SSH tunnel works. A name that an outsider's DNS points here does not match. */
const LOOPBACK_HOST = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/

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
  | { readonly status: number; readonly refusal: string }

/**
 * The token is the first part of the path, or a bearer token. It is never a cookie, which a browser would also
 * send to every other port of this machine.
 */
export function admit({ headers, url = '' }: IncomingMessage, token: string): Admission {
  if (!LOOPBACK_HOST.test(headers.host ?? '')) {
    return { status: 403, refusal: 'This page answers only as 127.0.0.1 or localhost.' }
  }
  if (headers.origin !== undefined && headers.origin !== `http://${headers.host}`) {
    return { status: 403, refusal: 'This page answers no other site.' }
  }
  const [, path, search] = /^\/?([^?]*)(.*)$/s.exec(url) as RegExpExecArray
  const query = new URLSearchParams(search)
  if (sameSecret(path.slice(0, token.length + 1), `${token}/`)) {
    return { route: path.slice(token.length + 1), query }
  }
  if (sameSecret(headers.authorization ?? '', `Bearer ${token}`)) return { route: path, query }
  return { status: 401, refusal: 'This address has no valid token. Run `kith ui` for one that has.' }
}

function sameSecret(given: string, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest()
  return timingSafeEqual(digest(given), digest(secret))
}
