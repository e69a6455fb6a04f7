import type { Holder } from '../../../src/backup/holder.js'
import { codeOf, KithError } from '../../../src/base/errors.js'
import type { Machine } from './machine.js'
import { copied, type End, unreachable } from './wire.js'

export interface Request {
  readonly owner: Machine
  readonly holder: Machine
  readonly method: string
  readonly args: readonly unknown[]
}

/** Sees every request to a holder, at each stage that it reaches. */
export interface Witness {
  sent(request: Request): void
  arrived(request: Request): void
  done(request: Request, answer: unknown): void
  acknowledged(request: Request, answer: unknown): void
}

type Methods = Record<string, (...args: unknown[]) => Promise<unknown> | AsyncIterable<unknown>>

const sizeOf = (values: readonly unknown[]): number =>
  values.reduce<number>((sum, value) => sum + (value instanceof Uint8Array ? value.length : 0), 0)

/** Forwards each method to the holder at the other end of whatever link there is at the call. */
export function remoteHolder(link: () => End | undefined, witness: Witness): Holder {
  const forward = (method: string, args: unknown[]): Promise<unknown> => ask(link(), method, args, witness)
  async function* list(...args: unknown[]): AsyncGenerator<unknown> {
    yield* (await forward('list', args)) as unknown[]
  }
  return new Proxy({} as Holder, {
    get(_, method) {
      if (typeof method !== 'string' || method === 'then') return undefined
      return method === 'list' ? list : (...args: unknown[]) => forward(method, args)
    },
  })
}

function ask(end: End | undefined, method: string, given: unknown[], witness: Witness): Promise<unknown> {
  const signal = given.find((arg) => arg instanceof AbortSignal)
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted()
    if (!end) throw unreachable('it is away')
    const far = end.other.own
    const args = given.map((arg) => (arg === signal ? arg && far.signal : copied(arg)))
    const request = { owner: end.own.machine, holder: far.machine, method, args }
    const abort = (): void => fail(signal?.reason)
    const finish = (): boolean => {
      signal?.removeEventListener('abort', abort)
      return end.waiting.delete(fail)
    }
    const fail = (error: unknown): void => void (finish() && reject(error))
    const succeed = (answer: unknown): void => {
      if (!finish()) return
      witness.acknowledged(request, answer)
      resolve(answer)
    }
    signal?.addEventListener('abort', abort)
    end.waiting.add(fail)
    witness.sent(request)
    end.carry(sizeOf(args), () => {
      witness.arrived(request)
      serve(far.holderFor(end.other.id), method, args).then(
        (answer) => {
          witness.done(request, answer)
          far.machine.beforeAnswer?.(end, method)
          end.other.carry(sizeOf([answer]), () => succeed(answer))
        },
        (error) => end.other.carry(0, () => fail(told(error))),
      )
    })
  })
}

async function serve(holder: Holder, method: string, args: unknown[]): Promise<unknown> {
  const answer = (holder as unknown as Methods)[method](...args)
  if (answer instanceof Promise) return copied(await answer)
  const items: unknown[] = []
  for await (const item of answer) items.push(copied(item))
  return items
}

/** As the blob service does, a holder keeps the words of a system error to itself. */
function told(error: unknown): KithError {
  if (error instanceof KithError) return new KithError(error.code, error.message)
  return new KithError('store-failed', `The holder's store failed (${codeOf(error) ?? error}).`)
}
