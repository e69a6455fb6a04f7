// Stands in for node:net, node:child_process and fetch. Nothing in a household may reach the real computer.
import { current } from '../platform/process.js'

/** It ends the run as well, since kith would only log the failure. */
export function refuse(): never {
  const error = new Error('A daemon reached for a real socket or program.')
  current().timeline.fail(error)
  throw error
}

export { isIP, isIPv6 } from 'node:net'
export { refuse as connect, refuse as createServer, refuse as execFile, refuse as Socket, refuse as spawn }
