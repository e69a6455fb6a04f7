import { workerData } from 'node:worker_threads'
import { lowerThreadPriority } from '../files/system.js'
import { batches } from '../scan/batches.js'
import { measure } from '../scan/measure.js'
import { type ScanRequest, walkSource } from '../scan/walk-source.js'
import { handOver, serve } from './serve.js'

const walk = walkSource(workerData as ScanRequest)
const scanned = batches(walk)
const measured = measure(walk)

/** A thread is asked for one of these, again and again. */
const tasks = {
  next: (): Uint8Array | undefined => {
    const batch = scanned.next().value
    return batch && handOver(new Uint8Array(batch))
  },
  measure: (): IteratorResult<number, number> => measured.next(),
}
export type ScanTasks = typeof tasks

lowerThreadPriority()
serve(tasks)
