import { execFile } from 'node:child_process'
import { realpath, statfs } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { promisify } from 'node:util'
import { isWithin } from '../../backup/files/paths.js'
import { KithError } from '../../base/errors.js'
import { packageFile } from '../../base/package-file.js'
import { formatSize } from '../../base/units.js'
import { startLocalCircle } from '../../local/circle.js'
import { ifPresent } from '../../storage/durable.js'
import type { Context, Report } from '../command.js'
import { readManifest } from './manifest.js'
import { heading, tellStory } from './story.js'

const MACHINES = ['laptop', 'desk', 'nas', 'studio', 'attic']
/** Parts of the installed package, one for each machine. */
const OWN_PARTS = ['node', 'backup', 'protocol', 'sim', 'cli']
/** Two copies of each machine's backup, and one restore. */
const TIMES_STORED = 2 * MACHINES.length + 1
const SPARE_OFFER_BYTES = 500_000_000

export async function runDemo(context: Context, path: string | undefined): Promise<Report> {
  const { say } = context
  const work = context.work()
  const { signal } = work
  const given = path && (await checkedSource(path))
  const sources = OWN_PARTS.map((part) => given ?? packageFile(`dist/${part}`))
  const original = await readManifest(sources[0], signal)
  if (original.files === 0)
    throw new KithError('no-files', `${sources[0]} has no file to back up. Give another path.`)
  await checkSpace(original.bytes * TIMES_STORED)

  say(heading(`1. Five daemons start on loopback and form a circle: ${MACHINES.join(', ')}`)[1])
  const settings = { offer: original.bytes * MACHINES.length + SPARE_OFFER_BYTES }
  const circle = await startLocalCircle({ machines: MACHINES, settings, signal })
  try {
    return await tellStory({ circle, sources, original, say, work })
  } finally {
    // A restored folder may be read-only.
    await promisify(execFile)('chmod', ['-R', 'u+rwX', circle.folder]).catch(() => {})
    await circle.stop()
  }
}

async function checkedSource(path: string): Promise<string> {
  const real = await ifPresent(realpath(path))
  if (!real) throw new KithError('no-such-path', `${path} does not exist. Check the path.`)
  if (!isWithin(await realpath(tmpdir()), real)) return real
  throw new KithError('own-folder', `${path} holds the demo's own temporary folder. Give another path.`)
}

async function checkSpace(neededBytes: number): Promise<void> {
  const { bavail, bsize } = await statfs(tmpdir())
  if (bavail * bsize >= neededBytes) return
  throw new KithError(
    'no-space',
    `The demo needs ${formatSize(neededBytes)} in ${tmpdir()}. Give a smaller folder, or set TMPDIR to a larger disk.`,
  )
}
