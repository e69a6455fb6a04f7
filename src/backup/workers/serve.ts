import { parentPort, type TransferListItem } from 'node:worker_threads'
import { codeOf, KithError, messageOf } from '../../base/errors.js'

export type Request = { id: number; task: string; input: unknown } | 'stop'
export type Reply = { id: number } & (
  | { output: unknown }
  | { error: { message: string; code?: string; expected: boolean } }
)

let handedOver: TransferListItem[] = []

/** Moves these bytes to the caller with the task's result, without a copy. They must be alone in their buffer. */
export function handOver<T extends Uint8Array>(bytes: T): T {
  handedOver.push(bytes.buffer as ArrayBuffer)
  return bytes
}

/** Makes this thread answer a `Thread`'s calls. */
export function serve(tasks: Record<string, (input: never) => unknown>): void {
  const port = parentPort
  port?.on('message', async (request: Request) => {
    if (request === 'stop') return port.close()
    const { id, task, input } = request
    try {
      handedOver = []
      const result = tasks[task](input as never)
      const transfer = handedOver
      port.postMessage(
        { id, output: result instanceof Promise ? await result : result } satisfies Reply,
        transfer,
      )
    } catch (thrown) {
      const error = {
        message: messageOf(thrown),
        code: codeOf(thrown),
        expected: thrown instanceof KithError,
      }
      port.postMessage({ id, error } satisfies Reply)
    }
  })
}
