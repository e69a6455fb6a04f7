export const BLOB_KINDS = ['pack', 'index', 'snapshot'] as const
export type BlobKind = (typeof BLOB_KINDS)[number]

export const MAX_BLOB_BYTES = 64 * 2 ** 20

export interface BlobRef {
  readonly kind: BlobKind
  /** The SHA-256 of the blob's bytes, in lower-case hex. */
  readonly id: string
}

export interface BlobInfo extends BlobRef {
  readonly sizeBytes: number
  /** Only on a released blob: how much longer the holder keeps it, at least. */
  readonly keptForMs?: number
}

export interface ByteRange {
  readonly offset: number
  readonly length: number
}
