// Stands in for node:crypto. The ciphers and signatures are real, and chance comes from the seed.
import * as real from 'node:crypto'
import { current } from '../platform/process.js'

export { createCipheriv, createDecipheriv, createHash, createHmac, sign, timingSafeEqual } from 'node:crypto'

const MAX_REMEMBERED = 5000

/** A module that draws bytes as it loads does so before any household lives, and gets zeros. */
export const randomBytes = (length: number): Buffer =>
  current()?.timeline.random.bytes(length) ?? Buffer.alloc(length)
export const randomInt = (limit: number): number => current().timeline.random.between(0, limit - 1)
export const randomUUID = (): string =>
  randomBytes(16)
    .toString('hex')
    .replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')

function spell(value: unknown): string {
  if (value instanceof Uint8Array) return Buffer.from(value).toString('hex')
  if (value instanceof real.KeyObject) return JSON.stringify(value.export({ format: 'jwk' }))
  return value instanceof Object ? Object.values(value).map(spell).join() : `${value}`
}

/** Each start of a daemon derives the same keys and checks the same signatures, which would take most of its time. */
function remembered<Args extends unknown[], T>(pure: (...args: Args) => T): (...args: Args) => T {
  const answers = new Map<string, T>()
  return (...args) => {
    const question = spell(args)
    if (answers.size > MAX_REMEMBERED) answers.clear()
    if (!answers.has(question)) answers.set(question, pure(...args))
    return answers.get(question) as T
  }
}

export const createPrivateKey = remembered(real.createPrivateKey)
export const createPublicKey = remembered(real.createPublicKey)
export const hkdfSync = remembered(real.hkdfSync)
export const verify = remembered(real.verify)
