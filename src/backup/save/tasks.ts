import type { DataKeys } from '../keys.js'
import { batches } from '../scan/batches.js'
import type { Description } from '../scan/describe.js'
import { type DiskReport, Disks } from '../scan/disks.js'
import { ExcludeLines } from '../scan/exclude-lines.js'
import { describeAnew, type Journal, journalsOf } from '../scan/live-files.js'
import { measure } from '../scan/measure.js'
import { type OwnerNames, Owners } from '../scan/owners.js'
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
  /** Those that left out something that release 1 would have backed up. */
  readonly newlyExcluding: string[]
  readonly owners: OwnerNames
}

/** One thread of a pool is asked to `scan` or to `measure`, again and again. All are asked to read and seal. */
export type SaveTasks = {
  scan(): Uint8Array | undefined
  measure(): IteratorResult<number, Estimate>
  /** Of the thread that scanned. */
  report(): ScanReport
  /** Undefined for what is no longer a file that can be looked at. */
  describe(input: { path: string; followed: boolean }): Description | undefined
  journals(database: string): Journal[]
  read(input: { job: number; keys: DataKeys; requests: readonly PartRequest[] }): Part[]
  /** Seals those chunks of a job that are `wanted`. */
  seal(input: { job: number; keys: DataKeys; wanted: readonly boolean[] }): SealedBlock[]
}

export function saveTasks(request: ScanRequest): SaveTasks {
  const disks = new Disks()
  const lines = new ExcludeLines(request.exclude)
  const walk = walkSource(request, lines, disks)
  const owners = new Owners()
  const [scanned, measured] = [batches(walk, owners), measure(walk)]
  const idle: PartReader[] = []
  const holding = new Map<number, PartReader>()
  return {
    scan() {
      const batch = scanned.next().value
      return batch && handOver(new Uint8Array(batch))
    },
    measure: () => measured.next(),
    report: () => ({
      disks: disks.report(),
      unmatched: lines.unmatched,
      newlyExcluding: lines.newlyExcluding,
      owners: owners.names(),
    }),
    describe({ path, followed }) {
      try {
        return describeAnew(path, followed)
      } catch {
        return undefined
      }
    },
    journals: (database) => journalsOf(database, request.paths, lines),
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
