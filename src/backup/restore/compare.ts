import { typeOf } from '../format/tree.js'
import { MAX_THREADS } from '../threads/pool.js'
import type { RestoreParts } from './file-restorer.js'
import type { Item } from './items.js'
import type { Likeness } from './present-files.js'
import type { PlacedLeaf } from './resume-draft.js'

/** A thread is given so much to read at a time. */
const JOB_BYTES = 32 * 2 ** 20
const JOB_LEAVES = 512

interface Stretch {
  readonly item: Item
  readonly leaves: PlacedLeaf[]
}

/**
 * Finds the items whose content is at their place already. It reads those files and checks each chunk against the
 * snapshot, so it fetches no data and trusts no time.
 */
export async function findRight(parts: RestoreParts, items: readonly Item[]): Promise<Map<Item, Likeness>> {
  const { threads, signal, onArrived } = parts
  const likenesses = await threads.leastBusy().call(
    'likeness',
    items.map(({ place, wanted, size }) => ({ path: place, wanted, size })),
  )
  const right = new Map(
    items.flatMap((item, at) => (likenesses[at] ? [[item, likenesses[at]] as const] : [])),
  )
  const jobs = jobsFor(parts, right)
  let readBytes = 0
  const lane = async (): Promise<void> => {
    for await (const job of jobs) {
      signal.throwIfAborted()
      const held = await threads.leastBusy().call(
        'compare',
        job.map(({ item, leaves }) => ({ path: item.place, leaves })),
      )
      for (const [at, { item }] of job.entries()) if (!held[at]) right.delete(item)
      const bytes = job.flatMap(({ leaves }) => leaves).reduce((sum, { leaf }) => sum + leaf.length, 0)
      readBytes += bytes
      onArrived(bytes)
    }
  }
  const lanes = Array.from({ length: MAX_THREADS }, lane)
  await Promise.allSettled(lanes)
  await Promise.all(lanes)
  // The caller counts each file as a whole, once it knows what becomes of it.
  if (readBytes > 0) onArrived(-readBytes, { quietly: true })
  return right
}

async function* jobsFor(
  { reader, signal }: RestoreParts,
  right: Map<Item, Likeness>,
): AsyncGenerator<Stretch[]> {
  let job: Stretch[] = []
  let [bytes, leaves] = [0, 0]
  for (const item of right.keys()) {
    if (typeOf(item.entry) !== 'file') continue
    let position = 0
    try {
      for await (const leaf of reader.leaves(item.entry.content)) {
        if (!right.has(item)) break
        if (job.at(-1)?.item !== item) job.push({ item, leaves: [] })
        job[job.length - 1].leaves.push({ leaf, position })
        position += leaf.length
        bytes += leaf.length
        if (++leaves < JOB_LEAVES && bytes < JOB_BYTES) continue
        yield job
        ;[job, bytes, leaves] = [[], 0, 0]
      }
    } catch {
      // Without its list of chunks it cannot be checked, and writing it will say why.
      signal.throwIfAborted()
      right.delete(item)
    }
  }
  if (job.length > 0) yield job
}
