import { once } from 'node:events'
import { existsSync } from 'node:fs'
import { connect, type Socket } from 'node:net'
import { codeOf, KithError } from '../base/errors.js'
import type { Work } from '../base/work.js'
import { inHome, notSetUp } from '../config/home.js'
import type { Calls, Listings } from './api.js'
import { CONTROL_VERSION, type Reply, readLines, withSocketPath } from './wire.js'

const MAX_REPLY_BYTES = 256 << 20
const ACCEPT_TIMEOUT_MS = 30_000

export type Answer<Name extends keyof Calls> = Awaited<ReturnType<Calls[Name]>>
type Item<Name extends keyof Listings> = ReturnType<Listings[Name]> extends AsyncIterable<infer T> ? T : never

/** Asks the daemon of a state folder. Fails with the code `no-daemon` when none runs. */
export async function callDaemon<Name extends keyof Calls>(
  home: string,
  call: Name,
  request: Parameters<Calls[Name]>[0],
  work?: Work,
): Promise<Answer<Name>> {
  const { value } = await exchange(home, call, request, work).next()
  return value as Answer<Name>
}

/** The daemon produces items no faster than they are taken. */
export function listFromDaemon<Name extends keyof Listings>(
  home: string,
  call: Name,
  request: Parameters<Listings[Name]>[0],
  work?: Work,
): AsyncIterable<Item<Name>> {
  return exchange(home, call, request, work) as AsyncIterable<Item<Name>>
}

/** Yields a listing's items, and returns a call's result. */
async function* exchange(home: string, call: string, request: unknown, work?: Work): AsyncGenerator<unknown> {
  const socket = await open(home)
  const cancel = (): unknown => socket.destroy()
  const timer = setTimeout(() => socket.destroy(notAnswering()), ACCEPT_TIMEOUT_MS)
  work?.signal.addEventListener('abort', cancel)
  try {
    work?.signal.throwIfAborted()
    socket.write(`${JSON.stringify({ version: CONTROL_VERSION, call, request })}\n`)
    for await (const line of readLines(socket, MAX_REPLY_BYTES)) {
      clearTimeout(timer)
      const reply = JSON.parse(line) as Reply
      if ('error' in reply) throw new KithError(reply.error.code, reply.error.message)
      if ('result' in reply) return reply.result
      if ('item' in reply) yield reply.item
      if ('progress' in reply) work?.onProgress?.(reply.progress)
      if ('warning' in reply) work?.onWarning?.(reply.warning)
    }
    throw stopped()
  } catch (error) {
    work?.signal.throwIfAborted()
    throw error instanceof KithError ? error : stopped()
  } finally {
    clearTimeout(timer)
    work?.signal.removeEventListener('abort', cancel)
    socket.destroy()
  }
}

async function open(home: string): Promise<Socket> {
  try {
    return await withSocketPath(home, async (path) => {
      const socket = connect(path)
      await once(socket, 'connect')
      // Reading reports every error that matters.
      return socket.on('error', () => {})
    })
  } catch (error) {
    const code = codeOf(error)
    if (code === 'EAGAIN') throw notAnswering()
    if (code === 'EACCES') {
      throw new KithError('not-yours', `The state folder ${home} is another user's. Run kith as that user.`)
    }
    if (code !== 'ENOENT' && code !== 'ECONNREFUSED') throw error
    if (!existsSync(inHome(home, 'config'))) throw notSetUp(home)
    throw new KithError(
      'no-daemon',
      `The daemon is not running for ${home}. Start it with \`kith service install\` or \`kith daemon\`.`,
    )
  }
}

function notAnswering(): KithError {
  return new KithError(
    'daemon-stuck',
    'The daemon runs but does not answer. Look at its log, and restart it.',
  )
}

function stopped(): KithError {
  return new KithError(
    'daemon-stopped',
    'The daemon stopped before it had finished. Start it again, then repeat the command.',
  )
}
