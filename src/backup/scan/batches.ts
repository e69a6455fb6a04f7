import { codeOf } from '../../base/errors.js'
import { reasonOf } from '../files/problems.js'
import { HAS_XATTRS } from '../files/xattrs.js'
import { ByteWriter } from '../format/bytes.js'
import { describe } from './describe.js'
import type { Owners } from './owners.js'
import { writeScanned } from './scanned.js'
import type { Step } from './walk-source.js'

const BATCH_BYTES = 2 ** 15

/** Describes the steps of a walk, and encodes them for the main thread. Each batch overwrites the one before. */
export function* batches(steps: Iterable<Step>, owners: Owners): Generator<Buffer, undefined> {
  const batch = new ByteWriter(2 * BATCH_BYTES)
  const report = (path: string, reason: string): void =>
    writeScanned(batch, { kind: 'problem', path, reason })
  if (!HAS_XATTRS) report('/', 'extended attributes cannot be read on this system, and were not saved')
  for (const step of steps) {
    if (step.kind !== 'entry') writeScanned(batch, step)
    else {
      try {
        const description = describe(step.path, step.stat, step.followed, step.passage)
        writeScanned(batch, { kind: 'entry', name: step.name, description, hasJournal: step.hasJournal })
        owners.note(step.stat, description.xattrs)
        if (description.problem) report(step.path, description.problem)
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') report(step.path, reasonOf(error))
      }
    }
    if (batch.length < BATCH_BYTES) continue
    yield batch.view()
    batch.length = 0
  }
  yield batch.view()
}
