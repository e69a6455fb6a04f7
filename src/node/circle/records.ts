import { createHash } from 'node:crypto'
import { decode, encode } from 'cborg'
import { z } from 'zod'
import { isSignedBy, type Signer } from '../../base/signing.js'
import { siteName } from '../../config/values.js'

export const MAX_MEMBERS = 1000
export const MAX_RECORDS = 8192
/** All records go in one greeting, which must stay below the limit of a message. */
export const MAX_RECORDS_BYTES = 7 * 2 ** 20
/** The admissions and removals that one member may sign. A machine that invites everyone signs one for each. */
export const MAX_DEEDS_EACH = 1500
export const MAX_DEED_BYTES_EACH = 2 ** 20
export const MAX_DEVICES_EACH = 100
export const MAX_ADDRESSES = 32
const MAX_RECORD_BYTES = 128 * 1024

export const idSchema = z.string().regex(/^[0-9a-f]{64}$/)
export const bytesSchema = (most: number): z.ZodType<Uint8Array> =>
  z.custom<Uint8Array>((value) => value instanceof Uint8Array && value.length <= most)
export const countSchema = z.int().nonnegative()
export const addressesSchema = z.array(z.string().max(300)).max(MAX_ADDRESSES)

const author = { by: idSchema, device: idSchema }
const recordIds = z.array(idSchema).max(MAX_DEEDS_EACH)

const statementSchema = z.discriminatedUnion('kind', [
  // Signed by the member's own key. Of its earlier devices' admissions and removals, only `keeps` stand.
  z.object({ kind: z.literal('device'), ...author, generation: countSchema, keeps: recordIds }),
  // The rest are signed by the device. An admission lifts the removals that it `pardons`.
  z.object({ kind: z.literal('admission'), ...author, member: idSchema, pardons: recordIds }),
  z.object({ kind: z.literal('removal'), ...author, member: idSchema, keeps: recordIds }),
  z.object({
    kind: z.literal('profile'),
    ...author,
    sequence: countSchema,
    name: z.string().min(1).max(256),
    // Release 1 does not read this, and passes it on with the rest of the signed bytes.
    site: z.string().max(256).transform(siteName).optional(),
    addresses: addressesSchema,
  }),
])

export type Statement = z.infer<typeof statementSchema>

/** A record as it travels: the statement in CBOR, then its 64-byte signature. */
export const sealedRecordsSchema = z.array(bytesSchema(MAX_RECORD_BYTES)).max(MAX_RECORDS)

export type CircleRecord<Kind = Statement['kind']> = Extract<Statement, { kind: Kind }> & {
  readonly id: string
  readonly bytes: Uint8Array
}

const SIGNATURE_BYTES = 64

export function isDeed({ kind }: CircleRecord): boolean {
  return kind === 'admission' || kind === 'removal'
}

export function signRecord(statement: Statement, signer: Signer): Uint8Array {
  const body = encode(statement)
  return Buffer.concat([body, signer.sign('record', body)])
}

/** Undefined for nonsense, and for a kind that only a later version knows. The signature is not checked here. */
export function readRecord(bytes: Uint8Array): CircleRecord | undefined {
  const body = bytes.subarray(0, -SIGNATURE_BYTES)
  try {
    const statement = statementSchema.parse(decode(body))
    return {
      ...statement,
      id: createHash('sha256').update(body).digest('hex'),
      bytes: Uint8Array.from(bytes),
    }
  } catch {
    return undefined
  }
}

export function isGenuine({ kind, by, device, bytes }: CircleRecord): boolean {
  const signer = kind === 'device' ? by : device
  return isSignedBy(signer, 'record', bytes.subarray(0, -SIGNATURE_BYTES), bytes.subarray(-SIGNATURE_BYTES))
}
