import { unescape as percentDecoded } from 'node:querystring'
import { KithError } from '../../../base/errors.js'
import { type Message, textOf } from './message.js'

interface Form {
  readonly headers: Readonly<Record<string, string>>
  readonly body: string
}

/** Posts a message. It reads no more of the answer than its head, which Node limits, and follows no redirect. */
export async function post(url: URL, message: Message, signal: AbortSignal): Promise<void> {
  const { request } = url.protocol === 'https:' ? await import('node:https') : await import('node:http')
  const { headers, body } = formFor(url, message)
  const { username, password } = url
  const auth = username || password ? `${percentDecoded(username)}:${percentDecoded(password)}` : undefined
  const options = {
    method: 'POST',
    headers: { ...headers, 'user-agent': 'kith' },
    auth,
    agent: false,
    signal,
  }
  const status = await new Promise<number>((resolve, reject) => {
    request(url.origin + url.pathname + url.search, options, (response) => {
      resolve(response.statusCode ?? 0)
      response.destroy()
    })
      .on('error', reject)
      .end(body)
  })
  if (status >= 200 && status < 300) return
  const advice = status >= 300 && status < 400 ? ', a redirect. Give the URL that it leads to' : ''
  throw new KithError('refused', `it answered with HTTP status ${status}${advice}`)
}

/**
 * No one form suits every service: ntfy shows JSON as it is, and Google Chat refuses a field that it does not know.
 * Most can be self-hosted, so the path says which it is.
 */
export function formFor({ pathname, searchParams }: URL, message: Message): Form {
  const { title, body } = textOf(message)
  if (pathname.endsWith('/message') && searchParams.has('token'))
    return json({ title, message: body, priority: message.isTrouble ? 5 : 2 })
  // An ntfy server takes a topic at its top level only.
  if (/^\/[\w-]{1,64}$/.test(pathname))
    return { headers: { 'content-type': 'text/plain; charset=utf-8' }, body: `${title}\n${body}` }
  const text = chatText(message)
  if (/\/api\/(v\d+\/)?webhooks\/\d+\/[^/]+\/?$/.test(pathname))
    return json({ content: text, allowed_mentions: { parse: [] } })
  if (/\/(services|hooks|v1\/spaces)\/|\/slack$/.test(pathname)) return json({ text })
  return json({ text, content: text, message: text })
}

function json(value: object): Form {
  return { headers: { 'content-type': 'application/json' }, body: JSON.stringify(value) }
}

/**
 * Every chat has its own markup and escapes, but all show a code block as it is. Some still look there for mentions
 * and for links in angle brackets, so a space of no width follows each @, and look-alikes replace the brackets.
 */
function chatText(message: Message): string {
  const { title, body } = textOf(message, (text) =>
    text.replaceAll('`', "'").replaceAll('@', '@\u200B').replaceAll('<', '‹').replaceAll('>', '›'),
  )
  return ['```', title, body, '```'].join('\n')
}
