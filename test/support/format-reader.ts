// A reader of format 1 that follows docs/format.md, and uses nothing from src.
import { createDecipheriv, createHash, createHmac, hkdfSync } from 'node:crypto'
import { mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { Decoder } from '@toondepauw/node-zstd'

function cursor(buffer: Buffer) {
  let at = 0
  const take = (count: number) => {
    at += count
    return buffer.subarray(at - count, at)
  }
  const uint = (): number => {
    const [byte] = take(1)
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

/** Every entry of the latest snapshot among these blobs, by its path. Chunks are found through indexes or packs. */
export function readBackup(recoveryKey: string, blobs: Buffer[], through: 'indexes' | 'packs') {
  const secret = mnemonicToEntropy(recoveryKey, wordlist)
  const key = (purpose: string) => Buffer.from(hkdfSync('sha256', secret, '', `kith/1/${purpose}`, 32))
  const header = (letter: string) => Buffer.from(`KITH${letter}\x01`)
  const ofKind = (letter: string) => blobs.filter((blob) => blob.subarray(0, 6).equals(header(letter)))
  function open(letter: string, seal: Buffer) {
    const cipher = createDecipheriv('aes-256-gcm', key('seal'), seal.subarray(0, 12))
    cipher.setAAD(header(letter)).setAuthTag(seal.subarray(-16))
    const text = Buffer.concat([cipher.update(seal.subarray(12, -16)), cipher.final()])
    return text[0] === 1 ? new Decoder().decodeSync(text.subarray(1)) : text.subarray(1)
  }

  const chunks = new Map<string, Buffer>()
  function readPack(pack: Buffer, encodedTable: Buffer) {
    const [table, blocks] = [cursor(encodedTable), cursor(pack.subarray(6))]
    for (table.uint(); table.more(); ) {
      const block = cursor(open('B', blocks.take(table.uint())))
      for (let count = table.uint(); count > 0; count--) {
        const [id, chunk] = [table.id(), block.take(table.uint())]
        if (createHmac('sha256', key('name')).update(chunk).digest('hex') === id) chunks.set(id, chunk)
      }
    }
  }
  const packs = new Map(ofKind('P').map((pack) => [createHash('sha256').update(pack).digest('hex'), pack]))
  if (through === 'packs') {
    for (const pack of packs.values())
      readPack(pack, open('P', pack.subarray(-4 - pack.readUInt32LE(pack.length - 4), -4)))
  }
  for (const blob of through === 'indexes' ? ofKind('I') : []) {
    for (const index = cursor(open('I', blob.subarray(6))); index.more(); index.bytes()) {
      const [pack, , table] = [packs.get(index.id()), index.uint(), index.bytes()]
      if (pack) readPack(pack, table)
    }
  }

  function* pieces(encoded: Buffer): Generator<Buffer> {
    for (const content = cursor(encoded); content.more(); ) {
      const [kind, length] = [content.uint(), content.uint()]
      const bytes = kind === 0 ? Buffer.alloc(length) : (chunks.get(content.id()) as Buffer)
      yield* kind === 2 ? pieces(bytes) : [bytes]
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
  const entries = new Map<string, ReturnType<typeof readAttributes> & { content: Buffer }>()
  function readFolder(path: string, content: Buffer) {
    for (const from = cursor(Buffer.concat([...pieces(content)])); from.more(); ) {
      const [child, attributes, below] = [
        `${path}/${from.bytes().toString('latin1')}`,
        readAttributes(from.bytes()),
        from.bytes(),
      ]
      entries.set(child, { ...attributes, content: Buffer.concat([...pieces(below)]) })
      if (attributes.type === 1) readFolder(child, below)
    }
  }
  const snapshots = ofKind('S').map((blob) => JSON.parse(open('S', blob.subarray(6)).toString()))
  const [snapshot] = snapshots.sort((a, b) => b.sequence - a.sequence)
  readFolder('', Buffer.from(snapshot.root, 'base64'))
  return { snapshot, entries }
}
