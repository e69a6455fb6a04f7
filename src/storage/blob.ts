export const BLOB_KINDS = ['pack', 'index', 'snapshot'] as const
export type BlobKind = (typeof BLOB_KINDS)[number]

export const MAX_BLOB_BYTES = 64 * 2 ** 20
/** For one owner on one holder: several terabytes in packs of the usual size. */
export const MAX_BLOBS = 1_000_000

export interface BlobRef {
  readonly kind: BlobKind
  /** The SHA-256 of the blob's bytes, in lower-case hex. */
  readonly id: string
}

export interface BlobInfo extends BlobRef {
  readonly sizeBytes: number
  /** Only on a released blob: how much longer the holder keeps it, at least. */
  readonly keptForMs?: number
  /** Only on a blob that the holder found damaged. It is no copy, but some of its blocks may be sound. */
  readonly damaged?: boolean
}

export interface ByteRange {
  readonly offset: number
  readonly length: number
}

/** The form of a blob's id and of an owner's. */
export function isId(text: unknown): text is string {
  return typeof text === 'string' && /^[0-9a-f]{64}$/.test(text)
}

export function isBlobRef(blob: BlobRef): boolean {
  return BLOB_KINDS.includes(blob.kind) && isId(blob.id)
}

export function isBlobSize(sizeBytes: number): boolean {
  return Number.isInteger(sizeBytes) && sizeBytes >= 0 && sizeBytes <= MAX_BLOB_BYTES
}
