import { z } from 'zod'
import { BLOB_KINDS, MAX_BLOB_BYTES } from '../../storage/blob.js'
import { countSchema, idSchema } from '../circle/records.js'

/** A stream carries one request after another. No request names an owner: that is whoever the link is to. */
export const BLOB_PROTOCOL = '/kith/blobs/1.0.0'

export const STREAMS_EACH = 12
/** Blobs in one page of a listing, or in one request to release or revive. */
export const BATCH = 2000
/** Long enough for a disk that has to spin up and then sync a blob. */
export const STALL_MS = 90_000

const size = countSchema.max(MAX_BLOB_BYTES)
const ref = z.object({ kind: z.enum(BLOB_KINDS), id: idSchema })
const refs = z.array(ref).max(BATCH)

export const requestSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('put'), blob: ref, length: size }),
  z.object({ type: z.literal('get'), blob: ref, range: z.object({ offset: size, length: size }).optional() }),
  z.object({ type: z.literal('list') }),
  z.object({ type: z.literal('release'), blobs: refs }),
  z.object({ type: z.literal('revive'), blobs: refs }),
])

export type Request = z.infer<typeof requestSchema>

/** It may come in place of any answer, and ends the stream. */
export const failureSchema = z.object({ error: z.string().max(64), message: z.string().max(1000) })

export const doneSchema = z.object({ done: z.literal(true) })
export const creditSchema = z.object({ credit: size.min(1) })
export const lengthSchema = z.object({ length: size })
export const revivedSchema = z.object({ blobs: refs })
export const pageSchema = z.object({
  blobs: z.array(ref.extend({ sizeBytes: size, keptForMs: z.number().nonnegative().optional() })).max(BATCH),
  more: z.boolean(),
})
