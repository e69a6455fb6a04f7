import type { DataKeys } from '../keys.js'
import { batches } from '../scan/batches.js'
import { type DiskReport, Disks } from '../scan/disks.js'
import { ExcludeLines } from '../scan/exclude-lines.js'
import { measure } from '../scan/measure.js'
import { type ScanRequest, walkSource } from '../scan/walk-source.js'
import { handOver } from '../threads/serve.js'
import type { Estimate } from '../vault.js'
import { type Part, PartReader, type PartRequest } from './read-part.js'
import { type SealedBlock, sealChunks } from './seal-chunks.js'

/** What is known only when a scan has ended. */
export interface ScanReport {
  readonly disks: DiskReport
  /** The lines of `exclude` that matched nothing. */
  readonly unmatched: string[]
}

/** One thread of a pool is asked to `scan` or to `measure`, again and again. All are asked to read and seal. */
export type SaveTasks = {
  scan(): Uint8Array | undefined
  measure(): IteratorResult<number, Estimate>
  /** Of the thread that scanned. */
  report(): ScanReport
  read(input: { job: number; keys: DataKeys; requests: readonly PartRequest[] }): Part[]
  /** Seals those chunks of a job that are `wanted`. */
  seal(input: { job: number; keys: DataKeys; wanted: readonly boolean[] }): SealedBlock[]
}

export function saveTasks(request: ScanRequest): SaveTasks {
  const disks = new Disks()
  const lines = new ExcludeLines(request.exclude)
  const walk = walkSource(request, lines, disks)
  const [scanned, measured] = [batches(walk), measure(walk)]
  const idle: PartReader[] = []
  const holding = new Map<number, PartReader>()
  return {
    scan() {
      const batch = scanned.next().value
      return batch && handOver(new Uint8Array(batch))
    },
    measure: () => measured.next(),
    report: () => ({ disks: disks.report(), unmatched: lines.unmatched }),
    read({ job, keys, requests }) {
      const reader = idle.pop() ?? new PartReader(keys)
      holding.set(job, reader)
      return reader.readAll(requests)
    },
    seal({ job, keys, wanted }) {
      const reader = holding.get(job) as PartReader
      holding.delete(job)
      idle.push(reader)
      return sealChunks(
        keys,
        reader.chunks.filter((_, at) => wanted[at]),
      )
    },
  }
}
