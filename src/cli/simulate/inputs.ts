import { createReadStream, existsSync } from 'node:fs'
import { codeOf, KithError } from '../../base/errors.js'
import { decodeText } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { SimulationOptions } from '../../public/simulation.js'
import { looksLikeSpec } from '../../sim/generate/spec.js'
import { MAX_FILE_BYTES } from '../../sim/limits.js'
import type { Reading } from '../../sim/read/builder.js'
import { readNetwork } from '../../sim/read/read.js'

/** The network in a file, or the argument itself where it names a generator. */
export async function networkFrom(argument: string, encoding?: string): Promise<Reading | string> {
  if (looksLikeSpec(argument) && !existsSync(argument)) return argument
  const bytes = await readInput(argument, 'Give a network file, or a generator such as lan:32.')
  return readNetwork(bytes, argument === '-' ? 'standard input' : argument, encoding)
}

export async function previousFrom(path: string): Promise<SimulationOptions['previous']> {
  const advice = 'Save a result with: kith simulate NETWORK --json > FILE'
  const text = decodeText(await readInput(path, advice), path)
  try {
    return JSON.parse(text)
  } catch {
    throw new KithError('bad-previous', `${path} is not JSON. ${advice}`)
  }
}

/** As a stream, because a pipe tells no size beforehand. */
async function readInput(path: string, advice: string): Promise<Buffer> {
  const chunks: Buffer[] = []
  let sizeBytes = 0
  try {
    for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
      chunks.push(chunk)
      sizeBytes += chunk.length
      if (sizeBytes > MAX_FILE_BYTES) {
        throw new KithError(
          'network-too-large',
          `${path}: the simulator reads at most ${formatSize(MAX_FILE_BYTES)}.`,
        )
      }
    }
  } catch (error) {
    if (codeOf(error) === 'ENOENT') throw new KithError('no-file', `There is no file ${path}. ${advice}`)
    if (codeOf(error) === 'EISDIR') throw new KithError('no-file', `${path} is a folder. ${advice}`)
    throw error
  }
  return Buffer.concat(chunks)
}
