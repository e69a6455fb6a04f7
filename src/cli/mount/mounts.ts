import { mkdir, readdir, realpath, rm, rmdir, stat } from 'node:fs/promises'
import { homedir } from 'node:os'
import { dirname, isAbsolute, join } from 'node:path'
import { z } from 'zod'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { MOUNT_LOGIN } from '../../base/mount-login.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import { CLIENTS, type Client, type ClientName, type Login, WHAT_TO_INSTALL } from './clients.js'

const DEFAULT_FOLDER = 'kith-snapshots'
const NAMES = Object.keys(CLIENTS) as ClientName[]

/** What `unmount` needs to know, also when the daemon has gone. It holds no secret. */
const MOUNTED = z.object({
  client: z.enum(NAMES),
  url: z.string(),
  folder: z.string(),
  madeFolder: z.boolean(),
})
type Mounted = z.infer<typeof MOUNTED>

/** Mounts the daemon's address with the first client that can, in place of any earlier mount. Returns the folder. */
export async function mountAt(home: string, secretUrl: string, asked: string | undefined): Promise<string> {
  const { origin, pathname } = new URL(secretUrl)
  const login = { url: `${origin}/${MOUNT_LOGIN}/`, password: pathname.replaceAll('/', '') }
  const earlier = await recordIn(home).readIfSound()
  const isSameFolder = asked === undefined || earlier?.folder === (await realpath(asked).catch(() => asked))
  if (
    earlier?.url === login.url &&
    isSameFolder &&
    (await isMounted(earlier)) &&
    (await showsSnapshots(earlier))
  )
    return earlier.folder
  await unmount(home)
  const failures: string[] = []
  for (const name of NAMES) {
    const client: Client = CLIENTS[name]
    if (!client.isAvailable() || (asked !== undefined && !client.takesFolder)) continue
    const outcome = await mountWith(name, login, asked ?? join(homedir(), DEFAULT_FOLDER))
    if ('folder' in outcome) {
      await recordIn(home).write(outcome)
      return outcome.folder
    }
    failures.push(`${name}: ${outcome.failure.replace(/\.$/, '')}.`)
  }
  throw new KithError(
    'no-client',
    `${failures.length > 0 ? `Mounting failed. ${failures.join(' ')}` : 'No program here can mount WebDAV.'} ${WHAT_TO_INSTALL}`,
  )
}

/** Returns the folder that was mounted, if any. */
export async function unmount(home: string): Promise<string | undefined> {
  const mounted = await recordIn(home).readIfSound()
  if (!mounted) return undefined
  const wasMounted = await isMounted(mounted)
  try {
    if (wasMounted) await CLIENTS[mounted.client].unmount(mounted)
  } catch (error) {
    if (isAbsolute(mounted.folder) && (await isMounted(mounted))) {
      const message = `Cannot unmount ${mounted.folder}: ${messageOf(error)}. Close whatever has it open, and try again.`
      throw new KithError('mount-busy', message)
    }
  }
  if (mounted.madeFolder) await rmdir(mounted.folder).catch(() => {})
  await rm(inHome(home, 'mount'), { force: true })
  return wasMounted ? mounted.folder : undefined
}

function recordIn(home: string): RecordFile<Mounted> {
  return new RecordFile(inHome(home, 'mount'), MOUNTED)
}

async function mountWith(
  name: ClientName,
  login: Login,
  path: string,
): Promise<Mounted | { failure: string }> {
  const client: Client = CLIENTS[name]
  const madeFolder = client.takesFolder && (await prepare(path))
  try {
    const folder = await client.mount(login, client.takesFolder ? await realpath(path) : path)
    return { client: name, url: login.url, folder, madeFolder }
  } catch (error) {
    if (madeFolder) await rmdir(path).catch(() => {})
    return { failure: messageOf(error) }
  }
}

/** Returns whether the folder had to be made. */
async function prepare(folder: string): Promise<boolean> {
  const isNew = (await mkdir(folder, { recursive: true, mode: 0o700 })) !== undefined
  if ((await readdir(folder)).length === 0) return isNew
  throw new KithError(
    'bad-target',
    `${folder} is not empty, and a mount would hide its files. Name another folder.`,
  )
}

/** A mount whose client or server has died counts too, since it must be unmounted. */
async function isMounted({ folder, client }: Mounted): Promise<boolean> {
  if (!isAbsolute(folder)) return true
  try {
    return (await stat(folder)).dev !== (await stat(dirname(folder))).dev || client === 'gvfs'
  } catch (error) {
    return codeOf(error) !== 'ENOENT'
  }
}

async function showsSnapshots({ folder }: Mounted): Promise<boolean> {
  return (await readdir(folder).catch((): string[] => [])).includes('latest')
}
