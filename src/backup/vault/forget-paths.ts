import { KithError } from '../../base/errors.js'
import { listed } from '../../base/text.js'
import type { Work } from '../../base/work.js'
import { historyReader } from '../browse/history.js'
import type { VaultContext } from '../context.js'
import { pathToText } from '../files/paths.js'
import { type StoredSnapshot, summarize } from '../format/snapshot.js'
import { decide } from '../history/forget.js'
import { covered } from '../history/lineage.js'
import { saveRecords } from '../holders/holders.js'
import type { Copier } from '../repair/copier.js'
import type { ChunkReader } from '../repository/chunk-reader.js'
import { type Choice, choosePaths } from '../rewrite/choose-paths.js'
import { type Cut, cutPaths, withMarks } from '../rewrite/cut-paths.js'
import { savedAgainWarnings } from '../rewrite/saved-again.js'
import { copiesOf } from '../safety/model.js'
import { ChunkSink } from '../save/chunk-sink.js'
import { type ForgetPathsRequest, type ForgetPathsResult, NoRoom, type Source } from '../vault.js'
import { ReservedShipment, SNAPSHOT_BYTES } from './shipment.js'

const MAX_LISTED_PATHS = 100

/** The id of what replaces each original, by the original's id. */
type Replacements = Map<string, string>

/**
 * Replaces each snapshot that has the paths by one without them. The replacements are stored and read back, then take
 * over the pins, and only then are the originals forgotten, so a crash at any step leaves one or both. As `forget`, it
 * leaves releasing to the caller. It must not overlap a backup, a repair, a prune or any other decision.
 */
export async function forgetPaths(
  context: VaultContext,
  copier: Copier,
  request: ForgetPathsRequest & { source?: Source },
  work: Work,
): Promise<ForgetPathsResult> {
  const { repository, manifest, safety, exchange } = context
  const { signal, onProgress } = work
  onProgress?.({ phase: 'searching', doneBytes: 0 })
  await safety.resolve(signal)
  const before = readableSnapshots(context)
  const leftOver = covered(before)
  const reader = historyReader(repository, signal)
  const originals = before.filter((snapshot) => !leftOver.has(snapshot))
  const choice = await choosePaths(reader, originals, request.paths, manifest.facts.without)
  insistOnHolders(context, choice.snapshots)
  const dry = new ChunkSink(repository, signal, 'dry')
  const cuts = await cutInto(dry, reader, choice)

  /** An original, and what an interrupted run has made of it. */
  const familyOf = (id: string): StoredSnapshot[] =>
    before.filter((snapshot) => snapshot.id === id || snapshot.replaces?.includes(id))
  const going = new Set(choice.snapshots.flatMap(({ id }) => familyOf(id)))
  const summaryOf = (snapshot: StoredSnapshot) => summarize(snapshot, manifest.isPinned(snapshot.id))
  const forgotten = [...going].map(summaryOf)
  const replacements: Replacements = new Map()
  if (!request.dryRun) {
    try {
      onProgress?.({ phase: 'rewriting', doneBytes: 0 })
      await store(context, { reader, choice, newBytes: bytesOf(dry, cuts) }, replacements)
      await secure(context, copier, replacements, work)
      manifest.amend({ isScrubOwed: true, without: withMarks(manifest.facts.without, choice.marks) })
      await manifest.save()
    } catch (error) {
      // If even this fails, the replacements stay beside their originals, as they do after a crash.
      await decide(context, [...replacements.values()], 'forgotten').catch(() => {})
      throw error
    }
    for (const fate of ['pinned', 'late'] as const) {
      const heirs = [...replacements].filter(([id]) =>
        familyOf(id).some((each) => manifest.get(each.id)?.fate === fate),
      )
      await decide(
        context,
        heirs.map(([, id]) => id),
        fate,
      )
    }
    await decide(
      context,
      forgotten.map(({ id }) => id),
      'forgotten',
    )
  }
  const unheard = exchange.unheard().map(({ name }) => name)
  return {
    forgotten,
    kept: repository
      .snapshots()
      .filter(({ id }) => !forgotten.some((each) => each.id === id))
      .map(summaryOf),
    paths: choice.paths.slice(0, MAX_LISTED_PATHS).map(pathToText),
    pathCount: choice.paths.length,
    changes: cuts.map(({ original, record, removed }) => ({
      snapshot: original.id,
      time: new Date(original.startMs).toISOString(),
      replacement: replacements.get(original.id) ?? null,
      emptied: !record,
      ...removed,
    })),
    warnings: [
      ...unheard.map(
        (name) =>
          `${name} has not been heard from, and may have other snapshots with this. Repeat the command once it is online.`,
      ),
      ...(request.source && !request.dryRun ? savedAgainWarnings(choice.paths, request.source) : []),
    ],
  }
}

/** A snapshot that cannot be read may have the paths too. */
function readableSnapshots({ repository, manifest }: VaultContext): StoredSnapshot[] {
  const kept = new Set(manifest.kept().map(({ id }) => id))
  const snapshots = repository.snapshots().filter(({ id }) => kept.has(id))
  for (const { id } of snapshots) kept.delete(id)
  const [unread] = kept
  if (unread) throw notInReach(unread)
  return snapshots
}

/** Only the holders that are online get the replacements, so those must be enough. */
function insistOnHolders(context: VaultContext, originals: readonly StoredSnapshot[]): void {
  const { safety, requests } = context
  const inReach = safety.inReach()
  for (const { id } of originals) {
    if (copiesOf(inReach, id) === 0) throw notInReach(id)
    if (copiesOf(inReach, id) >= copiesToKeep(context, id)) continue
    const away = requests.neighbourhood.neighbours().filter(({ state }) => state === 'away')
    const holding = away.filter((holder) => safety.whereabouts({ kind: 'snapshot', id }).includes(holder.id))
    const names = (holding.length > 0 ? holding : away).map(({ name }) => name)
    throw refusal(`the new snapshots would have fewer copies than the old. Bring ${listed(names)} online`)
  }
}

async function cutInto(sink: ChunkSink, reader: ChunkReader, choice: Choice): Promise<Cut[]> {
  try {
    const cuts = await cutPaths(reader, sink, choice)
    await sink.writer.finish()
    return cuts
  } finally {
    await sink.writer.settle()
  }
}

function bytesOf(dry: ChunkSink, cuts: readonly Cut[]): number {
  const records = cuts.reduce(
    (sum, { record }) => sum + (record ? SNAPSHOT_BYTES + JSON.stringify(record).length : 0),
    0,
  )
  return dry.writer.savedBytes + dry.indexBytes + records
}

/** Notes each replacement as soon as it exists. */
async function store(
  context: VaultContext,
  { reader, choice, newBytes }: { reader: ChunkReader; choice: Choice; newBytes: number },
  replacements: Replacements,
): Promise<void> {
  const { repository, safety } = context
  const { signal } = reader
  const shipment = new ReservedShipment(context, {}, signal)
  try {
    if (newBytes > 0) await shipment.admit([async () => ({ newBytes, groups: [] })])
    const sink = new ChunkSink(repository, signal, {})
    for (const { original, record } of await cutInto(sink, reader, choice)) {
      if (!record) continue
      // More than it needs, which errs on the safe side until it has been walked.
      const id = await shipment.deliver(record, [...safety.needs.groupsOf([original.id]), ...sink.groups()])
      if (!id) throw notInReach(original.id)
      replacements.set(original.id, id)
    }
  } catch (error) {
    if (!(error instanceof NoRoom)) throw error
    throw refusal(
      "no holder has room for the new snapshots' folders. Raise a holder's `offer` a little, or run `kith purge` on it",
    )
  } finally {
    shipment.end()
    await saveRecords(context)
  }
}

/** Reads the replacements' folders back from the holders, and fails unless each is as safe as its original. */
async function secure(
  context: VaultContext,
  copier: Copier,
  replacements: Replacements,
  work: Work,
): Promise<void> {
  const { repository, safety } = context
  const ids = new Set(replacements.values())
  work.onProgress?.({ phase: 'verifying', doneBytes: 0 })
  const { needs } = await safety.walk(
    work.signal,
    repository.snapshots().filter(({ id }) => ids.has(id)),
  )
  /** The first original whose replacement is less safe, and in what way. */
  function weaker(): { original: string; lack: string } | undefined {
    const { standings } = safety.view()
    const vitalTo = (id: string): readonly string[] => standings.get(id)?.sites.vital ?? []
    for (const [original, id] of replacements) {
      if (!needs.of(id)?.isComplete || copiesOf(standings, id) < Math.max(1, copiesToKeep(context, original)))
        return { original, lack: 'did not get as many copies' }
      if (vitalTo(id).some((site) => !vitalTo(original).includes(site)))
        return { original, lack: 'would be lost with one site, whose loss the original survives' }
    }
    return undefined
  }
  if (weaker()) await copier.fill(work)
  const found = weaker()
  if (!found) return
  throw refusal(
    `what was to replace snapshot ${found.original.slice(0, 8)} ${found.lack}. See in \`kith status\` whether each holder is online and has room`,
  )
}

function copiesToKeep({ safety, requests }: VaultContext, id: string): number {
  return Math.min(copiesOf(safety.view().standings, id), requests.neighbourhood.plan().replicas)
}

function notInReach(id: string): KithError {
  const name = id.slice(0, 8)
  return refusal(
    `the online holders do not have all of snapshot ${name}. Bring its holders online, or give it up with \`kith forget ${name}\``,
  )
}

function refusal(why: string): KithError {
  return new KithError('cannot-forget', `No snapshot was changed: ${why}.`)
}
