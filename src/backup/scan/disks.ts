import { type BigIntStats, realpathSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { systemPath } from '../files/paths.js'

/** Far above what a machine mounts. Further ones are backed up, and only not watched. */
const MAX_WATCHED = 10_000

export interface DiskReport {
  /** The folders below a source where another file system begins. */
  readonly mounts: string[]
  /** For each source, the folder where its file system begins. */
  readonly sourceMounts: [source: string, mount: string][]
  /** Mounts and sources that are no longer where the scan found them. */
  readonly vanished: string[]
}

/** Files on a disk that is taken away look deleted, one by one. Only the folder where the disk began can tell. */
export class Disks {
  readonly #watched = new Map<string, { dev: bigint; isSource: boolean }>()

  watch(path: string, { dev }: BigIntStats, isSource: boolean): void {
    if (this.#watched.size < MAX_WATCHED) this.#watched.set(path, { dev, isSource })
  }

  /** Ask when every file has been read. */
  report(): DiskReport {
    const watched = [...this.#watched]
    return {
      mounts: watched.flatMap(([path, { isSource }]) => (isSource ? [] : path)),
      sourceMounts: watched.flatMap(([path, { isSource }]) => (isSource ? [[path, mountOf(path)]] : [])),
      vanished: watched.flatMap(([path, { dev }]) => (deviceOf(path) === dev ? [] : path)),
    }
  }
}

function mountOf(path: string): string {
  let folder = path
  try {
    folder = realpathSync.native(systemPath(path), 'latin1')
  } catch {
    // It has vanished, which is reported as that.
  }
  const device = deviceOf(folder)
  while (folder !== '/' && deviceOf(dirname(folder)) === device) folder = dirname(folder)
  return folder
}

function deviceOf(path: string): bigint | undefined {
  try {
    return statSync(systemPath(path), { bigint: true }).dev
  } catch {
    return undefined
  }
}
