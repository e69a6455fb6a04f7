import { mkdtemp, rm, symlink } from 'node:fs/promises'
import { join } from 'node:path'
import type { Readable } from 'node:stream'
import { KithError } from '../base/errors.js'
import type { Progress } from '../base/work.js'
import { inHome } from '../config/home.js'

/** A connection carries one request, `{ version, call, request }`, then its replies: a line of JSON each. */
export const CONTROL_VERSION = 1

export type Reply =
  | { accepted: true }
  | { progress: Progress }
  | { warning: string }
  | { item: unknown }
  | { result: unknown }
  | { error: { code: string; message: string } }

/** macOS allows 103 and Linux 107. Both cut a longer path short without a word. */
const MAX_SOCKET_PATH_BYTES = 100
const NEWLINE = 0x0a

/** Calls `use` with a path to the control socket that is short enough to bind or connect to. */
export async function withSocketPath<T>(home: string, use: (path: string) => Promise<T>): Promise<T> {
  const path = inHome(home, 'socket')
  if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES) return use(path)
  // Not TMPDIR, which may be as long as the state folder.
  const folder = await mkdtemp('/tmp/kith-')
  try {
    await symlink(home, join(folder, 'home'))
    return await use(inHome(join(folder, 'home'), 'socket'))
  } finally {
    await rm(folder, { recursive: true, force: true })
  }
}

/** Reads no further than its caller has asked, and leaves the stream open. */
export async function* readLines(stream: Readable, maxLineBytes: number): AsyncGenerator<string> {
  let parts: Buffer[] = []
  let lineBytes = 0
  for await (const chunk of stream.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(NEWLINE, start)
      const end = newline < 0 ? chunk.length : newline
      parts.push(chunk.subarray(start, end))
      lineBytes += end - start
      if (lineBytes > maxLineBytes) {
        throw new KithError(
          'too-long',
          `A control message may be at most ${maxLineBytes} bytes. Ask for less.`,
        )
      }
      if (newline < 0) break
      yield Buffer.concat(parts).toString()
      parts = []
      lineBytes = 0
      start = end + 1
    }
  }
}
