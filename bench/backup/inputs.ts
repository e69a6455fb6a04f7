import { createCipheriv } from 'node:crypto'
import {
  appendFileSync,
  copyFileSync,
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { dirname, join } from 'node:path'

const SYSTEM_FOLDERS = ['/usr/include', '/usr/bin', '/usr/share', '/usr/lib']
const SYSTEM_BYTES = 1e9
const PHOTO_BYTES = 4e6

/** Bytes that do not compress, the same each time. */
function noise(): (length: number) => Buffer {
  const stream = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16))
  return (length) => stream.update(Buffer.alloc(length))
}

export function* filesBelow(folder: string): Generator<{ path: string; size: number }> {
  for (const name of readdirSync(folder).sort()) {
    const path = join(folder, name)
    try {
      const stat = lstatSync(path)
      if (stat.isFile()) yield { path, size: stat.size }
      else if (stat.isDirectory()) yield* filesBelow(path)
    } catch {
      // What this user may not read is no part of an input.
    }
  }
}

/** Makes each input once, and gives its folder. */
export class Inputs {
  constructor(readonly folder: string) {}

  /** A copy of headers, programs, data and libraries, about a quarter each. */
  system(): string {
    return this.#make('system', (into) => {
      let copiedBytes = 0
      for (const [at, folder] of SYSTEM_FOLDERS.entries()) {
        for (const { path, size } of existsSync(folder) ? filesBelow(folder) : []) {
          if (copiedBytes >= (SYSTEM_BYTES * (at + 1)) / SYSTEM_FOLDERS.length) break
          mkdirSync(dirname(into + path), { recursive: true })
          try {
            copyFileSync(path, into + path)
            copiedBytes += size
          } catch (error) {
            if ((error as NodeJS.ErrnoException).code !== 'EACCES') throw error
          }
        }
      }
    })
  }

  /** Files of 4 MB that do not compress. */
  photos(sizeBytes: number): string {
    return this.#make(`photos-${sizeBytes}`, (into) => {
      const next = noise()
      for (let at = 0; at < sizeBytes; at += PHOTO_BYTES)
        writeFileSync(
          join(into, `photo-${at / PHOTO_BYTES}.jpg`),
          next(Math.min(PHOTO_BYTES, sizeBytes - at)),
        )
    })
  }

  large(sizeBytes: number): string {
    return this.#make(`large-${sizeBytes}`, (into) => {
      const next = noise()
      for (let left = sizeBytes; left > 0; left -= 1e7)
        appendFileSync(join(into, 'file'), next(Math.min(left, 1e7)))
    })
  }

  /** Different files of 100 to 2,000 bytes that compress by half: every second in one folder, the rest by hundreds. */
  small(count: number): string {
    return this.#make(`small-${count}`, (into) => {
      const next = noise()
      mkdirSync(join(into, 'crowded'))
      for (let i = 0; i < count; i++) {
        const spread = join(into, String(Math.floor(i / 20_000)), String(Math.floor(i / 200) % 100))
        if (i % 200 === 0) mkdirSync(spread, { recursive: true })
        writeFileSync(
          join(i % 2 ? join(into, 'crowded') : spread, `file-${i}.txt`),
          next(50 + ((i * 7919) % 951)).toString('hex'),
        )
      }
    })
  }

  #make(name: string, fill: (into: string) => void): string {
    const path = join(this.folder, name)
    if (existsSync(path)) return path
    console.error(`making the input ${name}`)
    rmSync(`${path}.partial`, { recursive: true, force: true })
    mkdirSync(`${path}.partial`)
    fill(`${path}.partial`)
    renameSync(`${path}.partial`, path)
    return path
  }
}
