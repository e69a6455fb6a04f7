import { createHash, randomBytes } from 'node:crypto'
import { multiaddr } from '@multiformats/multiaddr'
import { decode, encode } from 'cborg'
import { z } from 'zod'
import type { Clock } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import { bytesSchema, idSchema, MAX_ADDRESSES } from './records.js'

const PREFIX = 'kith1-'
const CHECK_BYTES = 3
const SECRET_BYTES = 16
const DEFAULT_VALID_MS = 3_600_000
const MAX_VALID_MS = 30 * 86_400_000
/** Used and expired ones are kept too while there is room, so that a refusal can say which it was. */
const MAX_INVITATIONS = 1000
const MAX_CODE_ADDRESSES = 8

export interface Invitation {
  readonly device: string
  readonly secret: Uint8Array
  readonly addresses: readonly string[]
}

const codeSchema = z.tuple([
  bytesSchema(32),
  bytesSchema(SECRET_BYTES),
  z.array(bytesSchema(300)).max(MAX_ADDRESSES),
])
const entrySchema = z.object({ hash: idSchema, expiresMs: z.number(), usedBy: idSchema.optional() })
const fileSchema = z.object({ invitations: z.array(entrySchema) })

function sha256(bytes: Uint8Array): Buffer {
  return createHash('sha256').update(bytes).digest()
}

export function writeCode({ device, secret, addresses }: Invitation): string {
  const where = addresses.slice(0, MAX_CODE_ADDRESSES).map((address) => multiaddr(address).bytes)
  const body = encode([Buffer.from(device, 'hex'), secret, where])
  return PREFIX + Buffer.concat([body, sha256(body).subarray(0, CHECK_BYTES)]).toString('base64url')
}

/** White space is passed over, since mail and chat programs fold long lines. */
export function readCode(code: string): Invitation {
  const text = code.replace(/[\s"'`]/g, '')
  if (/^kith\d+-/.test(text) && !text.startsWith(PREFIX)) {
    throw new KithError(
      'newer-format',
      'This invitation comes from a newer kith. Upgrade kith on this machine.',
    )
  }
  try {
    const bytes = Buffer.from(text.slice(PREFIX.length), 'base64url')
    const body = bytes.subarray(0, -CHECK_BYTES)
    if (
      text.startsWith(PREFIX) &&
      sha256(body).subarray(0, CHECK_BYTES).equals(bytes.subarray(-CHECK_BYTES))
    ) {
      const [device, secret, where] = codeSchema.parse(decode(body))
      return {
        device: Buffer.from(device).toString('hex'),
        secret,
        addresses: where.map((raw) => multiaddr(raw).toString()),
      }
    }
  } catch {
    // Refused below, as any other wrong code is.
  }
  throw new KithError(
    'bad-invitation',
    'This is not a whole invitation code. Copy all that `kith invite` printed.',
  )
}

/** The invitations that this machine has made. It keeps their hashes, so the file lets no one in. */
export class Invitations {
  readonly #file: RecordFile<z.infer<typeof fileSchema>>
  readonly #clock: Clock
  #entries: z.infer<typeof entrySchema>[] = []

  constructor(home: string, clock: Clock) {
    this.#file = new RecordFile(inHome(home, 'invitations'), fileSchema)
    this.#clock = clock
  }

  async load(): Promise<void> {
    this.#entries = (await this.#file.readIfSound())?.invitations ?? []
  }

  async create(validForMs = DEFAULT_VALID_MS): Promise<{ secret: Uint8Array; expiresMs: number }> {
    if (validForMs > MAX_VALID_MS)
      throw new KithError('bad-invitation', 'An invitation can be valid for 30 days at most.')
    const nowMs = this.#clock.nowMs()
    if (this.#entries.length >= MAX_INVITATIONS) {
      const spent = this.#entries.findIndex(({ expiresMs, usedBy }) => usedBy || expiresMs < nowMs)
      if (spent < 0)
        throw new KithError('too-many', `${MAX_INVITATIONS} invitations are open. Use one of those.`)
      this.#entries.splice(spent, 1)
    }
    const secret = randomBytes(SECRET_BYTES)
    const expiresMs = nowMs + validForMs
    this.#entries.push({ hash: sha256(secret).toString('hex'), expiresMs })
    await this.#file.write({ invitations: this.#entries })
    return { secret, expiresMs }
  }

  /** Resolves with the reason when the invitation does not work. */
  async redeem(secret: Uint8Array, device: string): Promise<'unknown' | 'used' | 'expired' | undefined> {
    const entry = this.#entries.find(({ hash }) => hash === sha256(secret).toString('hex'))
    if (!entry) return 'unknown'
    if (entry.usedBy) return 'used'
    if (this.#clock.nowMs() > entry.expiresMs) return 'expired'
    entry.usedBy = device
    await this.#file.write({ invitations: this.#entries })
    return undefined
  }
}
