import { MessageChannel } from 'node:worker_threads'

const { port1: nowhere } = new MessageChannel()
nowhere.close()

/** Smaller buffers may come from Node's shared pool, and are not worth the trouble. */
const WORTH_FREEING_BYTES = 2 ** 15

/**
 * Gives a large buffer's memory back at once; the collector would let tens of MB pile up in each thread first.
 * Nothing else may share the underlying ArrayBuffer, since every view of it is empty afterwards.
 */
export function freeBuffer({ buffer, length }: Uint8Array): void {
  if (length >= WORTH_FREEING_BYTES && length >= Buffer.poolSize)
    nowhere.postMessage(null, [buffer as ArrayBuffer])
}
