import type { VaultContext } from '../context.js'
import { covered } from '../history/lineage.js'

/**
 * Whether data that `forget --path` took out may still lie in a pack that is in use. Any unused chunk may be such
 * data, also one of a snapshot that was forgotten long before, so prune then tolerates no waste. The replacements tell
 * this to a recovered machine too, and the manifest tells it where no replacement is left.
 */
export function owesScrub(context: VaultContext): boolean {
  const { isScrubOwed = false, scrubbed } = context.manifest.facts
  const done = new Set(scrubbed)
  return isScrubOwed || replacementIds(context).some((id) => !done.has(id))
}

/** For when a prune has left no unused chunk in any pack. The caller saves the manifest. */
export function noteScrubbed(context: VaultContext): void {
  context.manifest.amend({ isScrubOwed: undefined, scrubbed: replacementIds(context) })
}

/** Those whose originals are gone. */
function replacementIds({ repository }: VaultContext): string[] {
  const snapshots = repository.snapshots()
  const besideOriginals = covered(snapshots)
  return snapshots.filter((each) => each.replaces && !besideOriginals.has(each)).map(({ id }) => id)
}
