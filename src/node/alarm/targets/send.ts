import { type Clock, within } from '../../../base/clock.js'
import { codeOf, KithError } from '../../../base/errors.js'
import { formatDuration } from '../../../base/units.js'
import { showOnDesktop } from './desktop.js'
import type { Message } from './message.js'
import { post } from './webhook.js'

const TIMEOUT_MS = 20_000

/**
 * Fails with 'no-bus' or 'no-desktop' where there is no desktop, and otherwise with 'not-notified'. No error has
 * more of a URL in it than its label.
 */
export type Send = (
  target: string,
  message: Message,
  parts: { readonly clock: Clock; readonly signal: AbortSignal },
) => Promise<void>

/** What may be shown of a target. The rest of a URL is its secret. */
export function labelOf(target: string): string {
  return target === 'desktop' ? target : new URL(target).origin
}

export const send: Send = async (target, message, { clock, signal }) => {
  const failure = (why: string): KithError =>
    new KithError('not-notified', `A notification to ${labelOf(target)} failed: ${why}.`)
  const over = new AbortController()
  const sent =
    target === 'desktop' ? showOnDesktop(message, over.signal) : post(new URL(target), message, over.signal)
  let isSent: boolean
  try {
    isSent = await within(clock, TIMEOUT_MS, sent, signal)
  } catch (error) {
    signal.throwIfAborted()
    if (codeOf(error) === 'no-bus' || codeOf(error) === 'no-desktop') throw error
    // The message of another's error might quote the URL.
    throw failure(error instanceof KithError ? error.message : (codeOf(error) ?? 'it could not be sent'))
  } finally {
    over.abort()
  }
  if (!isSent) throw failure(`no answer came in ${formatDuration(TIMEOUT_MS)}`)
}
