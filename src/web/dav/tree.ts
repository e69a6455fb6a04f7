import type { FileView, ViewedEntry } from '../../backup/vault.js'
import { localTime } from '../../base/text.js'

const LATEST = 'latest'

/** What the mount has at a path: at the top a folder for each snapshot, and `latest`. Names are byte strings. */
export async function openPath(
  view: FileView,
  names: readonly string[],
  signal: AbortSignal,
): Promise<ViewedEntry | undefined> {
  const snapshots = view.snapshots()
  const folders = new Map(snapshots.map((snapshot) => [folderName(snapshot), snapshot.id]))
  const latest = snapshots.at(-1)
  if (latest) folders.set(LATEST, latest.id)
  if (names.length > 0) {
    const id = folders.get(names[0])
    return id === undefined ? undefined : view.open(id, names.slice(1), signal)
  }
  return {
    name: '',
    mtimeMs: latest?.startMs ?? 0,
    tag: `${latest?.id}-${snapshots.length}`,
    async *children() {
      for (const [name, id] of folders) {
        const root = await view.open(id, [], signal)
        if (root) yield { ...root, name }
      }
    },
  }
}

/** Such as `2026-03-01 14.05.09 3f2a9c01`. Windows and macOS take no colon in a name. */
function folderName({ id, startMs }: { id: string; startMs: number }): string {
  return `${localTime(new Date(startMs).toISOString()).replaceAll(':', '.')} ${id.slice(0, 8)}`
}
