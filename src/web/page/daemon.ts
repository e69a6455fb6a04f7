import { KithError } from '../../base/errors.js'
import type { ACTIONS, Action } from '../actions.js'

type Actions = typeof ACTIONS
type RequestOf<Name extends keyof Actions> = Actions[Name] extends Action<infer R, unknown> ? R : never
export type AnswerOf<Name extends keyof Actions> = Awaited<ReturnType<Actions[Name]['run']>>

/** Addresses are relative, so each carries the token that is in the page's own. */
export async function ask<Name extends keyof Actions>(
  name: Name,
  request: RequestOf<Name>,
  signal?: AbortSignal,
): Promise<AnswerOf<Name>> {
  const silent = (): never => {
    throw new KithError('no-daemon', 'The daemon is not answering. Start it, then run `kith ui` again.')
  }
  const response = await fetch(`api/${name}`, {
    method: 'POST',
    body: JSON.stringify(request),
    signal,
  }).catch(silent)
  const text = await response.text().catch(silent)
  if (!response.ok) throw new KithError('refused', text)
  const { answer, error } = JSON.parse(text)
  if (error) throw new KithError(error.code, error.message)
  return answer
}

export function downloadAddress(snapshot: string, path: string): string {
  return `download?${new URLSearchParams({ snapshot, path })}`
}
