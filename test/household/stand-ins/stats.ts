import { constants } from 'node:fs'
import type { Disk, Inode } from '../platform/disk.js'

/** What `stat` tells of an inode, in numbers or in bigints. */
export class Stats {
  readonly #isFolder: boolean
  readonly dev
  readonly ino
  readonly mode
  readonly size
  readonly blocks
  readonly nlink
  readonly uid
  readonly gid
  readonly mtimeMs
  readonly ctimeMs
  readonly mtimeNs
  readonly ctimeNs

  constructor(disk: Disk, inode: Inode, bigint = false) {
    const as = bigint ? BigInt : Number
    this.#isFolder = inode.entries !== undefined
    this.dev = as(disk.dev)
    this.ino = as(inode.ino)
    this.mode = as(inode.mode | (this.#isFolder ? constants.S_IFDIR : constants.S_IFREG))
    this.size = as(inode.data.length)
    this.blocks = as(Math.ceil(inode.data.length / 512))
    this.nlink = as(1)
    this.uid = this.gid = as(1000)
    this.mtimeMs = as(inode.mtimeMs)
    this.ctimeMs = as(inode.ctimeMs)
    this.mtimeNs = bigint ? BigInt(inode.mtimeMs) * 1_000_000n : undefined
    this.ctimeNs = bigint ? BigInt(inode.ctimeMs) * 1_000_000n : undefined
  }

  isDirectory(): boolean {
    return this.#isFolder
  }

  isFile(): boolean {
    return !this.#isFolder
  }

  isSymbolicLink(): boolean {
    return false
  }
}
