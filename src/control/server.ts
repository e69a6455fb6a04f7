import { once } from 'node:events'
import { rm } from 'node:fs/promises'
import { createServer, type Server, type Socket } from 'node:net'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import type { Log } from '../base/log.js'
import type { Progress, Work } from '../base/work.js'
import { inHome } from '../config/home.js'
import type { Calls, Listings } from './api.js'
import { parseRequest } from './requests.js'
import { type Reply, readLines, withSocketPath } from './wire.js'

const MAX_CONNECTIONS = 256
const MAX_REQUEST_BYTES = 1 << 20
const REQUEST_TIMEOUT_MS = 30_000
const PROGRESS_INTERVAL_MS = 100

/** The caller holds the state folder's lock, so a socket file that is already there is a dead daemon's. */
export async function serveControl(
  home: string,
  handlers: Calls & Listings,
  log: Log,
): Promise<{ stop(): Promise<void> }> {
  const sockets = new Set<Socket>()
  const server = createServer((socket) => {
    const closed = new AbortController()
    sockets.add(socket)
    socket.on('error', (error) => log.debug({ error: error.message }, 'control connection failed'))
    socket.on('close', () => {
      sockets.delete(socket)
      closed.abort(new KithError('cancelled', 'The command was cancelled.'))
    })
    // A command that hangs up wants no more replies, however many are still queued.
    socket.on('end', () => socket.destroy())
    void answer(socket, handlers, closed.signal, log)
  })
  server.maxConnections = MAX_CONNECTIONS
  await rm(inHome(home, 'socket'), { force: true })
  await withSocketPath(home, (path) => listenPrivately(server, path))
  server.on('error', (error) => log.warn({ error: error.message }, 'control socket failed'))
  return {
    async stop(): Promise<void> {
      const gone = [...sockets].map(
        (socket) => new Promise((resolve) => socket.destroy().on('close', resolve)),
      )
      await Promise.all([...gone, new Promise((resolve) => server.close(resolve))])
      await rm(inHome(home, 'socket'), { force: true })
    },
  }
}

/** A chmod after binding would leave a moment in which other users could connect. */
async function listenPrivately(server: Server, path: string): Promise<void> {
  const umask = process.umask(0o077)
  try {
    server.listen(path)
  } finally {
    process.umask(umask)
  }
  await once(server, 'listening')
}

async function answer(
  socket: Socket,
  handlers: Calls & Listings,
  signal: AbortSignal,
  log: Log,
): Promise<void> {
  const send = (reply: Reply): boolean => socket.writable && socket.write(`${JSON.stringify(reply)}\n`)
  try {
    const { call, request } = parseRequest(await readRequest(socket))
    send({ accepted: true })
    const work: Work = {
      signal,
      onProgress: thinned((progress) => socket.writableNeedDrain || send({ progress })),
      onWarning: (warning) => send({ warning }),
    }
    const outcome = handlers[call](request as never, work)
    if (Symbol.asyncIterator in outcome) {
      for await (const item of outcome) if (!send({ item })) await once(socket, 'drain', { signal })
      send({ result: null })
    } else {
      send({ result: (await outcome) ?? null })
    }
  } catch (error) {
    if (!signal.aborted && !(error instanceof KithError)) log.error({ err: error }, 'a command failed')
    send({ error: { code: codeOf(error) ?? 'failed', message: messageOf(error) } })
  }
  // Reading on lets the other side's hang-up be seen.
  socket.end().resume()
}

async function readRequest(socket: Socket): Promise<string> {
  const timer = setTimeout(() => socket.destroy(), REQUEST_TIMEOUT_MS)
  try {
    for await (const line of readLines(socket, MAX_REQUEST_BYTES)) return line
    return ''
  } catch (error) {
    throw error instanceof KithError ? error : new KithError('cancelled', 'The connection closed.')
  } finally {
    clearTimeout(timer)
    socket.resume()
  }
}

function thinned(report: (progress: Progress) => unknown): (progress: Progress) => void {
  let last = { phase: '', atMs: 0 }
  return (progress) => {
    const atMs = performance.now()
    if (progress.phase === last.phase && atMs - last.atMs < PROGRESS_INTERVAL_MS) return
    last = { phase: progress.phase, atMs }
    report(progress)
  }
}
