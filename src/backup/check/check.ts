import { messageOf } from '../../base/errors.js'
import { sideBySide } from '../../base/side-by-side.js'
import { counted } from '../../base/text.js'
import type { Work } from '../../base/work.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { VaultContext } from '../context.js'
import { checkHash, nameOf } from '../format/blob-hash.js'
import { kept, presentHolders, saveRecords } from '../holders/holders.js'
import type { Entry } from '../holders/ledger.js'
import { LONG_WAIT_MS, SHORT_WAIT_MS } from '../holders/survey.js'
import type { Copier } from '../repair/copier.js'
import { findSpoiltBlocks } from '../repair/spoilt.js'
import { absorb } from '../safety/absorb.js'
import { healthOf } from '../safety/health.js'
import type { CheckResult } from '../vault.js'

const MAX_PROBLEMS = 100

interface Damage {
  readonly entry: Entry
  readonly holderId: string
}

interface Reading {
  /** Noted as it is found, since a repair may mend it before the check ends. */
  readonly damaged: readonly Damage[]
  readonly readBytes: number
  readonly problems: readonly string[]
}

/** The first half of a check: lists every holder and reads its copies. Anything may run beside it. */
export async function readCopies(
  context: VaultContext,
  readData: boolean,
  { signal, onProgress }: Work,
): Promise<Reading> {
  const { requests, replicas, survey } = context
  await survey.list(survey.unlisted(), SHORT_WAIT_MS, signal)
  const holders = presentHolders(context)
  const online = holders.filter(({ state }) => state === 'online')
  const unchecked = new Map<string, string>()
  for (const { id } of await survey.list(online, LONG_WAIT_MS, signal)) {
    unchecked.set(id, messageOf(requests.failure(id) ?? 'It took too long.'))
  }
  const damaged = damagedCopies(context)
  for (const { id, state } of holders) if (state !== 'online') unchecked.set(id, 'Bring it online.')
  await absorb(context, signal)

  const problems: string[] = []
  const entries = BLOB_KINDS.flatMap((kind) => (kind !== 'pack' || readData ? kept(context, kind) : []))
  const sourcesOf = (entry: Entry): typeof online =>
    online.filter(({ id }) => entry.on[id] === 'live' && !unchecked.has(id))
  const totalBytes = entries.reduce((sum, entry) => sum + entry.sizeBytes * sourcesOf(entry).length, 0)
  let readBytes = 0
  await sideBySide(entries, async (entry) => {
    let sound: Uint8Array | undefined
    for (const holder of sourcesOf(entry)) {
      try {
        sound = await replicas.loadFrom(holder, entry, undefined, (bytes) => checkHash(entry, bytes), signal)
      } catch (error) {
        signal.throwIfAborted()
        if (entry.on[holder.id] === 'live') unchecked.set(holder.id, messageOf(error))
        else damaged.push({ entry, holderId: holder.id })
      }
      readBytes += entry.sizeBytes
      onProgress?.({ phase: 'checking', doneBytes: readBytes, totalBytes })
    }
    if (sound && entry.kind === 'pack' && (await findSpoiltBlocks(context, entry.id, sound))) {
      problems.push(`The ${nameOf(entry)} was damaged before it was sent. Test this machine's memory.`)
    }
  })
  for (const { id, name } of holders) {
    if (unchecked.has(id)) problems.push(`The copies on ${name} were not checked. ${unchecked.get(id)}`)
  }
  return { damaged, readBytes, problems }
}

/** The second half: rebuilds the catalog, walks every snapshot and mends what it can. It must not overlap a prune. */
export async function finishCheck(
  context: VaultContext,
  copier: Copier,
  reading: Reading,
  work: Work,
): Promise<CheckResult> {
  const { requests, repository, safety } = context
  const { signal } = work
  await repository.reread(signal)
  await absorb(context, signal)
  await safety.walk(signal)
  const damaged = [...reading.damaged, ...damagedCopies(context)]
  copier.hope()
  await copier.fill(work)
  // Filling can bring back what the walk missed, and can find more damage.
  await absorb(context, signal)
  await safety.resolve(signal)
  const { copies, broken, unread } = healthOf(context)
  const { replicas } = requests.neighbourhood.plan()
  const problems = [
    ...broken.ids
      .map((id) => id.slice(0, 8))
      .map(
        (id) =>
          `Snapshot ${id} lacks data that no holder has. Run \`kith backup\` to store again what is still on this machine; if that does not mend it, restore what is left and run \`kith forget ${id}\`.`,
      ),
    ...unread.ids.map((id) => `Snapshot ${id.slice(0, 8)} could not be read. Bring its holders online.`),
    ...reading.problems,
  ]
  if (copies > 0 && copies < replicas) {
    const refusals = requests
      .online()
      .flatMap(({ id, name }) =>
        requests.failure(id) ? [`${name}: ${messageOf(requests.failure(id))}`] : [],
      )
    const next = refusals.join(' ') || 'See `kith status`.'
    problems.push(`Some data has ${counted(copies, 'copy', 'copies')} of the ${replicas} asked for. ${next}`)
  }
  const sound = damaged.filter(({ entry, holderId }) => entry.on[holderId] === 'live')
  const mended = new Set(sound.map(({ entry, holderId }) => holderId + entry.id)).size
  await saveRecords(context)
  return {
    ok: problems.length === 0,
    readBytes: reading.readBytes,
    mended,
    problems: problems.slice(0, MAX_PROBLEMS),
  }
}

function damagedCopies(context: VaultContext): Damage[] {
  return BLOB_KINDS.flatMap((kind) => kept(context, kind)).flatMap((entry) =>
    Object.keys(entry.on)
      .filter((holderId) => entry.on[holderId] === 'bad' || entry.on[holderId] === 'missing')
      .map((holderId) => ({ entry, holderId })),
  )
}
