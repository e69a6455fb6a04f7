import type { Message } from './program.js'

/** Each number is a base-128 varint, low bits first. */
export function encodeMessage(message: Message): Uint8Array {
  const bytes = new Uint8Array(messageBits(message) / 8)
  let at = 0
  for (let value of message) {
    for (; value >= 128; value = Math.floor(value / 128)) bytes[at++] = (value % 128) | 128
    bytes[at++] = value
  }
  return bytes
}

/** The size of `encodeMessage(message)`, without making it. */
export function messageBits(message: Message): number {
  let bits = 0
  for (let value of message) {
    if (!Number.isSafeInteger(value) || value < 0) throw new RangeError(`a message cannot carry ${value}`)
    for (bits += 8; value >= 128; value = Math.floor(value / 128)) bits += 8
  }
  return bits
}

/** Undefined when the bytes are no message. */
export function decodeMessage(bytes: Uint8Array): Message | undefined {
  const message: number[] = []
  let value = 0
  let scale = 1
  for (const byte of bytes) {
    value += (byte & 127) * scale
    if (!Number.isSafeInteger(value)) return undefined
    scale *= 128
    if (byte < 128) {
      message.push(value)
      value = 0
      scale = 1
    }
  }
  return scale === 1 ? message : undefined
}
