import { parentPort, type TransferListItem } from 'node:worker_threads'
import { codeOf, KithError, messageOf } from '../../base/errors.js'

export type Tasks = Record<string, (input: never) => unknown>
/** `setUp` starts a piece of work, and 'rest' forgets it. */
export type Request = { id: number; task: string; input: unknown } | { setUp: unknown } | 'rest' | 'stop'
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
export function serve(tasksFor: (setUp: never) => Tasks): void {
  let tasks: Tasks = {}
  parentPort?.on('message', (request: Request) => {
    if (request === 'stop') parentPort?.close()
    else if (request === 'rest') tasks = {}
    else if ('setUp' in request) tasks = tasksFor(request.setUp as never)
    else void answer(request.id, () => tasks[request.task](request.input as never))
  })
}

async function answer(id: number, task: () => unknown): Promise<void> {
  try {
    handedOver = []
    const result = task()
    const transfer = handedOver
    const output = result instanceof Promise ? await result : result
    parentPort?.postMessage({ id, output } satisfies Reply, transfer)
  } catch (thrown) {
    const error = { message: messageOf(thrown), code: codeOf(thrown), expected: thrown instanceof KithError }
    parentPort?.postMessage({ id, error } satisfies Reply)
  }
}
