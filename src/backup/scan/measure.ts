import { closeSync, readSync } from 'node:fs'
import { openToRead } from '../files/open.js'
import { withCompressed } from '../format/zstd.js'
import type { Estimate } from '../vault.js'
import type { Step } from './walk-source.js'

/** What an entry and its place in an index take, compressed. */
const ENTRY_BYTES = 130
const SAMPLE_BYTES = 2 ** 16
const MAX_SAMPLES = 96
const STEPS_PER_REPORT = 8192

interface Sample {
  readonly path: string
  readonly offset: number
}

/**
 * Yields the bytes seen so far, and returns roughly what they take when stored. Compression is tried on samples
 * at even distances through the bytes, and nothing is reckoned for duplicates.
 */
export function* measure(steps: Iterable<Step>): Generator<number, Estimate> {
  let [entries, seenBytes, plainBytes, strideBytes] = [0, 0, 0, SAMPLE_BYTES]
  let samples: Sample[] = []
  for (const step of steps) {
    if (step.kind !== 'entry') continue
    if (++entries % STEPS_PER_REPORT === 0) yield seenBytes
    if (!step.stat.isFile()) continue
    const start = seenBytes
    plainBytes += Number(step.stat.size)
    // Holes take nothing. Some file systems count no blocks at all.
    seenBytes += Math.min(Number(step.stat.size), Number(step.stat.blocks) * 512 || 2 ** 20)
    while (samples.length * strideBytes < seenBytes) {
      if (samples.length < MAX_SAMPLES)
        samples.push({ path: step.path, offset: samples.length * strideBytes - start })
      else [samples, strideBytes] = [samples.filter((_, at) => at % 2 === 0), 2 * strideBytes]
    }
  }
  const buffer = Buffer.allocUnsafe(SAMPLE_BYTES)
  const ratio = samples.reduce((sum, sample) => sum + ratioAt(sample, buffer) / samples.length, 0)
  return {
    likelyBytes: Math.ceil(seenBytes * ratio + entries * ENTRY_BYTES),
    mostBytes: storedAtMost(plainBytes, entries),
  }
}

/** What files take when nothing in them compresses or repeats, with ample room for names, attributes and tables. */
export function storedAtMost(plainBytes: number, entries: number): number {
  return Math.ceil(1.001 * plainBytes + 4 * ENTRY_BYTES * entries)
}

function ratioAt({ path, offset }: Sample, buffer: Buffer): number {
  let fd: number | undefined
  try {
    fd = openToRead(path, true)
    const plain = buffer.subarray(0, readSync(fd, buffer, 0, SAMPLE_BYTES, offset - (offset % SAMPLE_BYTES)))
    return withCompressed(plain, (compressed = plain) => compressed.length / plain.length || 1)
  } catch {
    return 1
  } finally {
    if (fd !== undefined) closeSync(fd)
  }
}
