import { type Edit, NO_HOLDER_REPAIR } from './edits.js'

/** Faults that release 1 had, as edits that put them back. The judge must find each. */
export const OLD_FAULTS: Record<string, readonly Edit[]> = {
  /** Snapshots that lack an unplugged disk push out the last one that has it. */
  'incomplete-pushes-out': [
    { file: 'backup/history/retention.js', pattern: 'of newestOfEachPath(series)', replacement: 'of []' },
  ],
  /** What was forgotten is known only on the owner's disk, and comes back when that is lost. */
  'forgotten-returns': [
    {
      file: 'backup/manifest/manifest.js',
      pattern: 'for (const decision of decisions) {',
      replacement: "for (const decision of decisions.filter(({ fate }) => fate !== 'forgotten')) {",
    },
  ],
  /** A backup is sent until the holders are full, whether or not it can fit. */
  'big-file-jams': [
    { file: 'backup/vault/shipment.js', pattern: 'of reckonings) {', replacement: 'of []) {' },
  ],
  /** The rules drop a snapshot again that was undeleted on purpose. */
  'undelete-undone': [
    { file: 'backup/history/undelete.js', pattern: "ids, 'pinned')", replacement: "ids, 'kept')" },
  ],
  /** Only a running owner repairs. */
  'only-owners-repair': NO_HOLDER_REPAIR,
  /** Two members with one store folder count as two copies. */
  'shared-store': [
    { file: 'storage/store/site.js', pattern: 'of this.marker.claims ?? []) {', replacement: 'of []) {' },
  ],
  /** A recovered machine whose files were restored elsewhere says "Safe", and backs up nothing. */
  'safe-without-paths': [
    { file: 'node/status/problems.js', pattern: /yield concern\('no-paths'.*/, replacement: '' },
  ],
}
