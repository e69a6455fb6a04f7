import { randomUUID } from 'node:crypto'
import { closeSync, opendirSync, openSync, readdirSync, readSync, unlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { systemPath } from '../files/paths.js'

/** A folder whose own size is below this is listed in one call. */
const SMALL_FOLDER_BYTES = 2 ** 17
const RUN_NAMES = 16_384
const READ_BYTES = 2 ** 12

/** Every name in a folder, one at a time and in no order. */
export function* namesIn(path: string): Generator<string> {
  // As buffers, since Node joins the name to the path itself on file systems that give no types.
  const folder = opendirSync(Buffer.from(path, 'latin1'), {
    encoding: 'buffer' as BufferEncoding,
    bufferSize: 512,
  })
  try {
    for (let entry = folder.readSync(); entry; entry = folder.readSync()) {
      yield (entry.name as unknown as Buffer).toString('latin1')
    }
  } finally {
    folder.closeSync()
  }
}

/**
 * A folder's names in byte order. A huge folder is sorted in runs on disk, so that memory stays flat.
 * `onName` hears of them all before the first comes.
 */
export function* sortedNames(
  path: string,
  folderBytes: number,
  scratchFolder: string,
  onName: (name: string) => void,
): Generator<string> {
  if (folderBytes < SMALL_FOLDER_BYTES) {
    const all = readdirSync(systemPath(path), 'latin1').sort()
    for (const name of all) onName(name)
    return yield* all
  }
  const runs: Iterator<string>[] = []
  let names: string[] = []
  let scratch: number | undefined
  let scratchBytes = 0
  try {
    for (const name of namesIn(path)) {
      onName(name)
      if (names.push(name) < RUN_NAMES) continue
      scratch ??= openScratch(scratchFolder)
      const run = `${names.sort().join('/')}/`
      writeFileSync(scratch, run, 'latin1')
      runs.push(readRun(scratch, scratchBytes, scratchBytes + run.length))
      scratchBytes += run.length
      names = []
    }
    yield* merge([...runs, names.sort().values()])
  } finally {
    if (scratch !== undefined) closeSync(scratch)
  }
}

function openScratch(folder: string): number {
  const path = join(folder, `names-${randomUUID()}`)
  const fd = openSync(path, 'wx+', 0o600)
  unlinkSync(path)
  return fd
}

function* readRun(fd: number, start: number, end: number): Generator<string> {
  const buffer = Buffer.allocUnsafe(READ_BYTES)
  for (let at = start; at < end; ) {
    const text = buffer.toString('latin1', 0, readSync(fd, buffer, 0, Math.min(READ_BYTES, end - at), at))
    const whole = text.lastIndexOf('/')
    if (whole < 0) throw new Error('a scratch file was cut short')
    yield* text.slice(0, whole).split('/')
    at += whole + 1
  }
}

function* merge(runs: readonly Iterator<string>[]): Generator<string> {
  if (runs.length === 1) return yield* { [Symbol.iterator]: () => runs[0] }
  const half = runs.length >> 1
  const [left, right] = [merge(runs.slice(0, half)), merge(runs.slice(half))]
  let [a, b] = [left.next(), right.next()]
  while (!a.done || !b.done) {
    if (b.done || (!a.done && a.value <= b.value)) {
      yield a.value
      a = left.next()
    } else {
      yield b.value
      b = right.next()
    }
  }
}
