import { existsSync } from 'node:fs'
import { MOUNT_LOGIN } from '../../base/mount-login.js'
import { packageFile } from '../../base/package-file.js'
import { findTool, runTool } from './run-tool.js'

/** The server's address without its secret, which is then the password. */
export interface Login {
  readonly url: string
  readonly password: string
}

/** A program that makes WebDAV a folder. */
export interface Client {
  /** Otherwise the system chooses where the folder appears. */
  readonly takesFolder: boolean
  isAvailable(): boolean
  /** Returns where the snapshots now are. */
  mount(login: Login, folder: string): Promise<string>
  unmount(mounted: { url: string; folder: string }): Promise<unknown>
}

const isLinux = process.platform === 'linux'
const fusermount = (): string | undefined => ['fusermount3', 'fusermount'].find(findTool)
const asGvfs = (url: string): string => url.replace('http://', `dav://${MOUNT_LOGIN}@`)

/** By default rclone asks for 128 MiB at a time and reads 16 MiB ahead, whatever was wanted. */
const RCLONE_FLAGS = [
  '--read-only',
  '--buffer-size=0',
  '--vfs-read-chunk-size=1M',
  '--vfs-read-chunk-size-limit=64M',
  '--dir-cache-time=30s',
  '--config=/dev/null',
  '--daemon',
]

/** In the order in which they are tried. */
export const CLIENTS = {
  finder: {
    takesFolder: false,
    isAvailable: () => process.platform === 'darwin',
    async mount({ url, password }) {
      const input = `POSIX path of (mount volume "${url}" as user name "${MOUNT_LOGIN}" with password "${password}")`
      return (await runTool('osascript', [], { input })).trim().replace(/\/$/, '')
    },
    unmount: ({ folder }) => runTool('umount', [folder]),
  },
  rclone: {
    takesFolder: true,
    isAvailable: () => isLinux && !!findTool('rclone') && !!fusermount(),
    async mount({ url, password }, folder) {
      const env = {
        RCLONE_CONFIG_KITH_TYPE: 'webdav',
        RCLONE_CONFIG_KITH_URL: new URL(`/${password}/`, url).href,
      }
      await runTool('rclone', ['mount', `${MOUNT_LOGIN}:`, folder, ...RCLONE_FLAGS], { env })
      return folder
    },
    unmount: ({ folder }) => runTool(fusermount() ?? 'fusermount', ['-u', folder]),
  },
  gvfs: {
    takesFolder: false,
    isAvailable: () => isLinux && !!findTool('gio') && existsSync('/usr/share/gvfs/mounts/dav.mount'),
    async mount({ url, password }) {
      await runTool('gio', ['mount', asGvfs(url)], { input: `${password}\n` })
      const info = await runTool('gio', ['info', asGvfs(url)], { env: { LC_ALL: 'C' } })
      // Without gvfs-fuse there is no path, and the file manager opens the address.
      return /^local path: (.+)$/m.exec(info)?.[1] ?? asGvfs(url)
    },
    unmount: ({ url }) => runTool('gio', ['mount', '--unmount', asGvfs(url)]),
  },
  davfs2: {
    takesFolder: true,
    isAvailable: () => isLinux && process.geteuid?.() === 0 && !!findTool('mount.davfs'),
    async mount({ url, password }, folder) {
      const options = `ro,nosuid,nodev,dir_mode=500,file_mode=400,username=${MOUNT_LOGIN},conf=${packageFile('config/davfs2.conf')}`
      // It would send even requests for loopback to a proxy, with the password.
      const env = { http_proxy: undefined, https_proxy: undefined, all_proxy: undefined }
      await runTool('mount.davfs', [url, folder, '-o', options], { input: `${password}\n`, env })
      return folder
    },
    unmount: ({ folder }) => runTool('umount', [folder]),
  },
} satisfies Record<string, Client>

export type ClientName = keyof typeof CLIENTS

export const WHAT_TO_INSTALL: string = isLinux
  ? 'Install rclone and fuse3, as with `sudo apt install rclone fuse3`. On a desktop gvfs-backends does too, if you name no folder, and for root davfs2.'
  : 'On macOS name no folder, and Finder mounts them.'
