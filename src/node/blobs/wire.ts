import { z } from 'zod'
import { MAX_HEAD_BYTES, MAX_PAGE_BYTES, MAX_PAGES } from '../../backup/manifest/format.js'
import { BLOB_KINDS, MAX_BLOB_BYTES } from '../../storage/blob.js'
import { bytesSchema, countSchema, idSchema, MAX_MEMBERS } from '../circle/records.js'

/** A stream carries one request after another. Unless a request names an owner, that is whoever the link is to. */
export const BLOB_PROTOCOL = '/kith/blobs/1.1.0'
/** That of release 1 has no reservations, manifests or resumed puts, and its listings leave damaged blobs out. */
export const FIRST_BLOB_PROTOCOL = '/kith/blobs/1.0.0'

export const STREAMS_EACH = 12
/** Blobs in one page of a listing, or in one request to release or revive. */
export const BATCH = 2000
/** Long enough for a disk that has to spin up and then sync a blob. */
export const STALL_MS = 90_000
/** For so long, and for so many with each member, a transfer that was cut can go on where it was. */
export const RESUME_MS = 900_000
export const MAX_CUT_EACH = 12

const size = countSchema.max(MAX_BLOB_BYTES)
const ref = z.object({ kind: z.enum(BLOB_KINDS), id: idSchema })
const refs = z.array(ref).max(BATCH)

const manifestUpdate = {
  head: bytesSchema(MAX_HEAD_BYTES),
  replaces: idSchema.optional(),
  pages: z.array(bytesSchema(MAX_PAGE_BYTES)).max(64),
}

export const requestSchema = z.discriminatedUnion('type', [
  // A put that `resumes` takes the place of one that the holder may still think is running.
  z.object({ type: z.literal('put'), blob: ref, length: size, resumes: z.boolean().optional() }),
  z.object({ type: z.literal('get'), blob: ref, range: z.object({ offset: size, length: size }).optional() }),
  z.object({ type: z.literal('list') }),
  z.object({ type: z.literal('release'), blobs: refs }),
  z.object({ type: z.literal('revive'), blobs: refs }),
  z.object({ type: z.literal('reserve'), bytes: countSchema }),
  z.object({ type: z.literal('read-manifest'), owner: idSchema.optional(), page: idSchema.optional() }),
  z.object({ type: z.literal('get-of'), owner: idSchema, blob: ref, offset: size.optional() }),
  z.object({ type: z.literal('fetch'), blob: ref, from: z.array(idSchema).max(MAX_MEMBERS) }),
  z.object({ type: z.literal('write-manifest'), ...manifestUpdate }),
])

export type Request = z.infer<typeof requestSchema>

/** It may come in place of any answer, and ends the stream. */
export const failureSchema = z.object({ error: z.string().max(64), message: z.string().max(1000) })

export const doneSchema = z.object({ done: z.literal(true) })
/** While a holder fetches a blob from another, it says each second how much it has. */
export const fetchedSchema = z.object({ done: z.boolean(), have: size.optional() })
/** `have` counts the bytes that have arrived. In the first credit of a put, it says where to begin. */
export const creditSchema = z.object({ credit: size.min(1), have: size.optional() })
export const lengthSchema = z.object({ length: size })
export const revivedSchema = z.object({ blobs: refs })
export const reservedSchema = z.object({ granted: z.boolean(), freeBytes: countSchema })
export const manifestPartSchema = z.object({ bytes: bytesSchema(MAX_HEAD_BYTES).optional() })
export const missingPagesSchema = z.object({ missing: z.array(idSchema).max(3 * MAX_PAGES) })
export const pageSchema = z.object({
  blobs: z
    .array(
      ref.extend({
        sizeBytes: size,
        keptForMs: z.number().nonnegative().optional(),
        damaged: z.boolean().optional(),
      }),
    )
    .max(BATCH),
  more: z.boolean(),
})
