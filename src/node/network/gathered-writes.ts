import { Socket } from 'node:net'
import type { ConnectionEncrypter, MessageStream } from '@libp2p/interface'

/** Unsent bytes in a socket beyond which its streams wait. */
const BACKLOG_BYTES = 2 ** 19

/**
 * libp2p's TCP transport writes each header, body and tag by itself, and stops at the first large one to slice its
 * whole queue again. Under this encrypter, all that is ready goes out in one system call.
 */
export function withGatheredWrites<Components>(
  create: (components: Components) => ConnectionEncrypter,
): (components: Components) => ConnectionEncrypter {
  return (components) => {
    const encrypter = create(components)
    return {
      protocol: encrypter.protocol,
      secureInbound: (connection, options) => encrypter.secureInbound(gathering(connection), options),
      secureOutbound: (connection, options) => encrypter.secureOutbound(gathering(connection), options),
    }
  }
}

function gathering(connection: MessageStream): MessageStream {
  const { socket } = connection as { socket?: unknown }
  if (!(socket instanceof Socket)) return connection
  return Object.assign(connection, {
    sendData(data: Iterable<Uint8Array> & { byteLength: number }) {
      socket.cork()
      for (const piece of data) socket.write(piece)
      socket.uncork()
      return { sentBytes: data.byteLength, canSendMore: socket.writableLength < BACKLOG_BYTES }
    },
  })
}
