import { ByteReader, type ByteWriter } from '../format/bytes.js'
import type { Description } from './describe.js'

/** A step of the scan as it passes between threads: as bytes, which cost far less than cloned objects. */
type Scanned =
  | { kind: 'entry'; name: string; description: Description; hasJournal: boolean }
  | { kind: 'leave'; isMount: boolean }
  | { kind: 'problem'; path: string; reason: string }

const KINDS = ['entry', 'leave', 'problem'] as const

export function writeScanned(writer: ByteWriter, scanned: Scanned): void {
  writer.uint(KINDS.indexOf(scanned.kind))
  if (scanned.kind === 'problem') writer.byteString(scanned.path).bytes(Buffer.from(scanned.reason))
  if (scanned.kind === 'leave') writer.uint(+scanned.isMount)
  if (scanned.kind !== 'entry') return
  const { attributes, size, stamp, sparse, settled, followed } = scanned.description
  writer
    .byteString(scanned.name)
    .bytes(attributes)
    .uint(size)
    .byteString(stamp)
    .uint(+sparse)
    .uint(+settled)
    .uint(+followed)
    .uint(+scanned.hasJournal)
}

export function readScanned(batch: Uint8Array): Scanned[] {
  return new ByteReader(batch).all((reader): Scanned => {
    const kind = KINDS[reader.uint()]
    if (kind === 'leave') return { kind, isMount: reader.uint() === 1 }
    if (kind === 'problem') return { kind, path: reader.byteString(), reason: reader.bytes().toString() }
    return {
      kind,
      name: reader.byteString(),
      description: {
        attributes: reader.bytes(),
        size: reader.uint(),
        stamp: reader.byteString(),
        sparse: reader.uint() === 1,
        settled: reader.uint() === 1,
        followed: reader.uint() === 1,
      },
      hasJournal: reader.uint() === 1,
    }
  })
}
