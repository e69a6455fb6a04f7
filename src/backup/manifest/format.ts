import { decode, encode } from 'cborg'
import { z } from 'zod'
import { isSignedBy, type Signer } from '../../base/signing.js'
import { BLOB_KINDS, type BlobInfo, MAX_BLOB_BYTES } from '../../storage/blob.js'
import { ByteReader, type ByteWriter } from '../format/bytes.js'
import { blobId } from '../format/seal.js'

export const MAX_PAGES = 4096
export const MAX_PAGE_BYTES = 2 ** 16
/** Of blobs in a manifest, and again of spares. More would overfill its pages. */
export const MAX_ITEMS = 2 ** 22
export const MAX_HEAD_BYTES = 2 ** 20
export const MAX_SPOILT_PACKS = 1000
/** Counters stop here, so that a forged one cannot push the next out of range. */
export const MAX_COUNTER = 2 ** 48
const SIGNATURE_BYTES = 64

/** From the least careful to the most. A `late` snapshot is one that kith pinned by itself. */
export const FATES = ['forgotten', 'kept', 'pinned', 'late'] as const
export type Fate = (typeof FATES)[number]

/** What the owner has decided about one snapshot. Of two decisions, the one with the higher version stands. */
export interface Decision {
  readonly id: string
  readonly fate: Fate
  readonly version: number
  readonly atMs: number
}

const id = z.string().regex(/^[0-9a-f]{64}$/)
const count = z.int().nonnegative()
const timeMs = count.max(8e15)

const headSchema = z.object({
  owner: id,
  device: id,
  /** Rises with every manifest that this device signs. */
  number: count.max(MAX_COUNTER),
  replicas: count.min(1).max(16),
  split: z.boolean(),
  /** The members that should have copies or do, each with its planned share in bytes. */
  holders: z.array(z.tuple([z.string().max(64), count])).max(1000),
  /** Of one copy, and how many there were by the owner's count. */
  sizeBytes: count,
  copies: count,
  /** The members whose copy of the manifest the owner has yet to read, since another life of it was at work. */
  unheard: z.array(z.string().max(64)).max(1000),
  lastBackupMs: timeMs.optional(),
  /** Packs that were damaged before they were sent, with the offsets of the blocks that do not open. */
  spoilt: z.array(z.tuple([id, z.array(count).max(1024)])).max(MAX_SPOILT_PACKS),
  /** The ids of the pages of decisions, and of the pages of the blobs that kept snapshots need. */
  decisions: z.array(id).max(MAX_PAGES),
  blobs: z.array(id).max(MAX_PAGES),
  /** Pages of further packs with the same chunks, which are of use only when one of those blobs is lost. */
  spares: z.array(id).max(MAX_PAGES),
  blobCount: count.max(MAX_ITEMS),
  spareCount: count.max(MAX_ITEMS),
})

export type HeadFields = z.infer<typeof headSchema>

/** The signed part of a manifest, which names all the rest. */
export interface Head extends HeadFields {
  readonly id: string
  readonly bytes: Uint8Array
}

export function signHead(fields: HeadFields, device: Signer): Head {
  const body = encode(fields, { ignoreUndefinedProperties: true })
  const bytes = Buffer.concat([body, device.sign('manifest', body)])
  return { ...fields, id: blobId(bytes), bytes }
}

/** Undefined unless the device that it names has signed it. Whose device that is, the caller must check. */
export function readHead(bytes: Uint8Array): Head | undefined {
  const body = bytes.subarray(0, -SIGNATURE_BYTES)
  try {
    const fields = headSchema.parse(decode(body))
    if (!isSignedBy(fields.device, 'manifest', body, bytes.subarray(-SIGNATURE_BYTES))) return undefined
    return { ...fields, id: blobId(bytes), bytes }
  } catch {
    return undefined
  }
}

export function writeDecision(page: ByteWriter, { id, fate, version, atMs }: Decision): void {
  page.id(id).uint(FATES.indexOf(fate)).uint(version).uint(atMs)
}

export function readDecisions(page: Uint8Array): Decision[] {
  return new ByteReader(page).all((reader) => ({
    id: reader.id(),
    fate: FATES[reader.uint(FATES.length - 1)],
    version: reader.uint(MAX_COUNTER),
    atMs: reader.uint(),
  }))
}

export function writeBlob(page: ByteWriter, { id, kind, sizeBytes }: BlobInfo): void {
  page.id(id).uint(BLOB_KINDS.indexOf(kind)).uint(sizeBytes)
}

export function readBlobs(page: Uint8Array): BlobInfo[] {
  return new ByteReader(page).all((reader) => ({
    id: reader.id(),
    kind: BLOB_KINDS[reader.uint(BLOB_KINDS.length - 1)],
    sizeBytes: reader.uint(MAX_BLOB_BYTES),
  }))
}

/** Two lives can decide apart with the same version, and the more careful decision then stands. */
export function outranks(a: Decision, b: Decision): boolean {
  return a.version === b.version ? FATES.indexOf(a.fate) > FATES.indexOf(b.fate) : a.version > b.version
}
