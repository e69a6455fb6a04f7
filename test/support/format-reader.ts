// A reader of format 1 that follows docs/format.md, and uses nothing from src.
import { createDecipheriv, createHash, createHmac, hkdfSync } from 'node:crypto'
import { mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { Decoder } from '@toondepauw/node-zstd'

export interface StoredSnapshot {
  readonly root: string
  readonly sequence: number
  readonly startMs: number
  readonly sources: readonly { path: string; files: number }[]
}

export function cursor(buffer: Buffer) {
  let at = 0
  const take = (count: number) => {
    at += count
    return buffer.subarray(at - count, at)
  }
  const uint = (): number => {
    const byte = buffer[at++]
    return byte < 128 ? byte : byte - 128 + 128 * uint()
  }
  return {
    take,
    uint,
    id: () => take(32).toString('hex'),
    bytes: () => take(uint()),
    more: () => at < buffer.length,
  }
}

const header = (letter: string) => Buffer.from(`KITH${letter}\x01`)
const decoder = new Decoder()

/** Opens the blobs of one owner. */
export function blobReader(recoveryKey: string) {
  const secret = mnemonicToEntropy(recoveryKey, wordlist)
  const key = (purpose: string) => Buffer.from(hkdfSync('sha256', secret, '', `kith/1/${purpose}`, 32))
  const [sealKey, nameKey] = [key('seal'), key('name')]
  function open(letter: string, seal: Buffer): Buffer {
    const cipher = createDecipheriv('aes-256-gcm', sealKey, seal.subarray(0, 12))
    cipher.setAAD(header(letter)).setAuthTag(seal.subarray(-16))
    const text = Buffer.concat([cipher.update(seal.subarray(12, -16)), cipher.final()])
    return text[0] === 1 ? decoder.decodeSync(text.subarray(1)) : text.subarray(1)
  }
  const ownTable = (pack: Buffer) => open('P', pack.subarray(-4 - pack.readUInt32LE(pack.length - 4), -4))
  return {
    /** The chunks that match their ids, by the pack's own table or by one from an index. */
    *chunksIn(pack: Buffer, encodedTable = ownTable(pack)): Generator<[id: string, chunk: Buffer]> {
      const [table, blocks] = [cursor(encodedTable), cursor(pack.subarray(6))]
      for (table.uint(); table.more(); ) {
        const block = cursor(open('B', blocks.take(table.uint())))
        for (let count = table.uint(); count > 0; count--) {
          const [id, chunk] = [table.id(), block.take(table.uint())]
          if (createHmac('sha256', nameKey).update(chunk).digest('hex') === id) yield [id, chunk]
        }
      }
    },
    *tablesIn(blob: Buffer): Generator<[pack: string, table: Buffer]> {
      for (const index = cursor(open('I', blob.subarray(6))); index.more(); index.bytes()) {
        const [pack, , table] = [index.id(), index.uint(), index.bytes()]
        yield [pack, table]
      }
    },
    snapshotIn: (blob: Buffer): StoredSnapshot => JSON.parse(open('S', blob.subarray(6)).toString()),
  }
}

function readAttributes(encoded: Buffer) {
  const from = cursor(encoded)
  const [type, mode, uid, gid, zigzag, nanos] = Array.from({ length: 6 }, from.uint)
  const fields: Record<number, string> = {}
  while (from.more()) fields[from.uint()] = from.bytes().toString('latin1')
  const seconds = zigzag % 2 ? -(zigzag + 1) / 2 : zigzag / 2
  return { type, mode, uid, gid, mtimeNs: BigInt(seconds) * 10n ** 9n + BigInt(nanos), fields }
}

/** Every entry of a snapshot, by its path. `chunkOf` is asked for each chunk that the snapshot needs. */
export function readEntries(snapshot: StoredSnapshot, chunkOf: (id: string) => Buffer) {
  function* pieces(encoded: Buffer): Generator<Buffer> {
    for (const content = cursor(encoded); content.more(); ) {
      const [kind, length] = [content.uint(), content.uint()]
      const bytes = kind === 0 ? Buffer.alloc(length) : chunkOf(content.id())
      yield* kind === 2 ? pieces(bytes) : [bytes]
    }
  }
  const entries = new Map<string, ReturnType<typeof readAttributes> & { content: Buffer }>()
  function readFolder(path: string, content: Buffer) {
    for (const from = cursor(content); from.more(); ) {
      const [child, attributes, below] = [
        `${path}/${from.bytes().toString('latin1')}`,
        readAttributes(from.bytes()),
        Buffer.concat([...pieces(from.bytes())]),
      ]
      entries.set(child, { ...attributes, content: below })
      if (attributes.type === 1) readFolder(child, below)
    }
  }
  readFolder('', Buffer.concat([...pieces(Buffer.from(snapshot.root, 'base64'))]))
  return entries
}

/** Every entry of the latest snapshot among these blobs, by its path. Chunks are found through indexes or packs. */
export function readBackup(recoveryKey: string, blobs: Buffer[], through: 'indexes' | 'packs') {
  const reader = blobReader(recoveryKey)
  const ofKind = (letter: string) => blobs.filter((blob) => blob.subarray(0, 6).equals(header(letter)))
  const packs = new Map(ofKind('P').map((pack) => [createHash('sha256').update(pack).digest('hex'), pack]))
  const tables: [string, Buffer?][] =
    through === 'packs'
      ? [...packs.keys()].map((id) => [id])
      : ofKind('I').flatMap((index) => [...reader.tablesIn(index)])
  const chunks = new Map(
    tables.flatMap(([id, table]) => {
      const pack = packs.get(id)
      return pack ? [...reader.chunksIn(pack, table)] : []
    }),
  )
  const [snapshot] = ofKind('S')
    .map(reader.snapshotIn)
    .sort((a, b) => b.sequence - a.sequence)
  return { snapshot, entries: readEntries(snapshot, (id) => chunks.get(id) as Buffer) }
}
