import { KithError } from '../../base/errors.js'

/** The one that `latest` or a prefix of an id names, among snapshots in order from the oldest. */
export function findSnapshot<T extends { readonly id: string }>(snapshots: readonly T[], name: string): T {
  const wanted = name.trim().toLowerCase()
  const matches =
    wanted === 'latest' ? snapshots.slice(-1) : snapshots.filter(({ id }) => wanted && id.startsWith(wanted))
  if (matches.length === 1) return matches[0]
  if (matches.length > 1) {
    throw new KithError(
      'ambiguous-snapshot',
      `${matches.length} snapshots start with "${name}". Give more of the id.`,
    )
  }
  throw new KithError(
    'no-snapshot',
    snapshots.length === 0
      ? 'No snapshot was found. Run `kith backup`, or see in `kith status` whether the holders are online.'
      : `No snapshot is named "${name}". \`kith snapshots\` lists them.`,
  )
}
