import type { Stream } from '@libp2p/interface'

const UPDATE_EVERY_BYTES = 2 ** 16

interface YamuxWindow {
  readonly recvWindow: number
  readonly recvWindowCapacity: number
  sendWindowUpdate(): void
}

/**
 * yamux answers every frame with a window update, which doubles the packets of a round. This holds the updates back
 * until they are worth sending. On a stream without these fields it does nothing.
 */
export function thinWindowUpdates(stream: Stream): void {
  const yamux = stream as unknown as YamuxWindow
  const { sendWindowUpdate } = yamux
  if (typeof sendWindowUpdate !== 'function' || !(yamux.recvWindow >= yamux.recvWindowCapacity)) return
  yamux.sendWindowUpdate = () => {
    if (yamux.recvWindow - yamux.recvWindowCapacity >= UPDATE_EVERY_BYTES) sendWindowUpdate.call(yamux)
  }
}
