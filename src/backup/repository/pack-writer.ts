import { createHash, type Hash } from 'node:crypto'
import { ByteWriter } from '../format/bytes.js'
import {
  BLOCK_BYTES,
  type Block,
  type ChunkInfo,
  decodeTable,
  encodeTable,
  openBlock,
  openPackEnd,
  type PackRole,
  sealBlock,
  sealPackEnd,
} from '../format/pack.js'
import { headerOf } from '../format/seal.js'
import type { Repository } from './repository.js'

/** A pack is closed when it reaches either. */
export const PACK_BYTES = 8 * 2 ** 20
const PACK_CHUNKS = 16_384
/** What is written around a table, at most. */
export const TABLE_FRAME_BYTES = 80
const PACKS_IN_FLIGHT = 3
/** Bounds what a run that was killed, and lost its catalog too, has to read back. */
const PACKS_PER_INDEX = 64

/** Where packs go. */
export type PackTarget = Pick<Repository, 'keys' | 'savePack' | 'saveIndexes' | 'loadBlob'>

export interface PackEvents {
  /** Awaited once, before the first pack is sent. If all the packs are complete by then, it is told their size. */
  readonly onStart?: (allBytes: number | undefined) => Promise<void>
  /** Returns what should hear of the pack's bytes as they arrive. */
  readonly onSending?: (blocks: readonly Block[], sizeBytes: number) => (arrivedBytes: number) => void
  readonly onSaved?: (pack: string, blocks: readonly Block[]) => void
}

interface OpenPack {
  readonly bytes: ByteWriter
  readonly hash: Hash
  readonly blocks: Block[]
  chunkCount: number
}

/**
 * Gathers blocks into packs, sends them and indexes them. Adding never waits: call `room` between additions,
 * which is what bounds the memory. End with `finish`, or after a failure with `settle`.
 */
export class PackWriter {
  /** The packs that are durable, and their size. */
  readonly packs: string[] = []
  savedBytes = 0
  readonly #repository: PackTarget
  readonly #signal: AbortSignal
  readonly #events: PackEvents
  readonly #open = new Map<PackRole, OpenPack>()
  readonly #loose = new Map<PackRole, { bytes: ByteWriter; chunks: ChunkInfo[] }>()
  readonly #spare: ByteWriter[] = []
  readonly #sending = new Set<Promise<void>>()
  readonly #unindexed: string[] = []
  #failure?: { error: unknown }
  #started?: Promise<void>

  constructor(repository: PackTarget, signal: AbortSignal, events: PackEvents = {}) {
    this.#repository = repository
    this.#signal = signal
    this.#events = events
  }

  addChunk(role: PackRole, id: string, bytes: Uint8Array): void {
    const loose = this.#loose.get(role) ?? { bytes: new ByteWriter(), chunks: [] }
    this.#loose.set(role, loose)
    loose.bytes.raw(bytes)
    loose.chunks.push({ id, length: bytes.length })
    if (loose.bytes.length >= BLOCK_BYTES[role]) this.#sealLoose(role)
  }

  addBlock(role: PackRole, sealedParts: readonly Uint8Array[], chunks: readonly ChunkInfo[]): void {
    const pack = this.#open.get(role) ?? this.#startPack(role)
    const offset = pack.bytes.length
    for (const part of sealedParts) append(pack, part)
    pack.blocks.push({ offset, length: pack.bytes.length - offset, chunks })
    pack.chunkCount += chunks.length
    if (pack.bytes.length >= PACK_BYTES || pack.chunkCount >= PACK_CHUNKS) this.#send(role, pack)
  }

  /** Takes over the chunks of a stored pack that `keep` names. A block that is kept whole stays sealed. */
  async copy(packId: string, keep: (chunkId: string, ordinal: number) => boolean): Promise<void> {
    const { keys } = this.#repository
    const pack = await this.#repository.loadBlob({ kind: 'pack', id: packId }, this.#signal)
    const { role, blocks } = decodeTable(openPackEnd(keys, pack))
    let ordinal = 0
    for (const { offset, length, chunks } of blocks) {
      const kept = chunks.map(({ id }) => keep(id, ordinal++))
      const sealed = pack.subarray(offset, offset + length)
      if (!kept.includes(false)) this.addBlock(role, [sealed], chunks)
      else if (kept.includes(true)) {
        for (const [at, bytes] of openBlock(keys, sealed, chunks).entries()) {
          if (kept[at]) this.addChunk(role, chunks[at].id, bytes)
        }
        await new Promise(setImmediate)
      }
      await this.room()
    }
  }

  /** Waits until the holders have caught up, and fails if a pack could not be saved. */
  async room(): Promise<void> {
    while (this.#sending.size >= PACKS_IN_FLIGHT) await Promise.race(this.#sending)
    this.#signal.throwIfAborted()
    if (this.#failure) throw this.#failure.error
  }

  /** Resolves when every chunk is durable and in an index. */
  async finish(): Promise<void> {
    for (const role of this.#loose.keys()) this.#sealLoose(role)
    if (this.#open.size > 0) {
      this.#started ??= this.#events.onStart?.(
        [...this.#open.values()].reduce((sum, pack) => sum + storedBytes(pack), 0),
      )
    }
    for (const [role, pack] of this.#open) this.#send(role, pack)
    await Promise.all(this.#sending)
    await this.room()
    await this.#index()
  }

  /** Takes nothing more, and waits for what is on its way, whatever becomes of it. */
  async settle(): Promise<void> {
    this.#failure ??= { error: new Error('The pack writer is closed.') }
    await Promise.all(this.#sending)
  }

  #sealLoose(role: PackRole): void {
    const loose = this.#loose.get(role)
    this.#loose.delete(role)
    if (loose) this.addBlock(role, sealBlock(this.#repository.keys, loose.bytes.view()), loose.chunks)
  }

  #startPack(role: PackRole): OpenPack {
    const bytes = this.#spare.pop() ?? new ByteWriter(1.5 * PACK_BYTES)
    bytes.length = 0
    const pack = { bytes, hash: createHash('sha256'), blocks: [], chunkCount: 0 }
    append(pack, headerOf('pack'))
    this.#open.set(role, pack)
    return pack
  }

  #send(role: PackRole, pack: OpenPack): void {
    this.#open.delete(role)
    const sending: Promise<void> = this.#save(role, pack)
      .catch((error: unknown) => {
        this.#failure ??= { error }
      })
      .finally(() => this.#sending.delete(sending))
    this.#sending.add(sending)
  }

  async #save(role: PackRole, pack: OpenPack): Promise<void> {
    this.#started ??= this.#events.onStart?.(undefined)
    await this.#started
    const table = encodeTable({ role, blocks: pack.blocks })
    append(pack, sealPackEnd(this.#repository.keys, table))
    const [id, sizeBytes] = [pack.hash.digest('hex'), pack.bytes.length]
    const onArrived = this.#events.onSending?.(pack.blocks, sizeBytes)
    await this.#repository.savePack({ id, sizeBytes, table }, pack.bytes.view(), this.#signal, onArrived)
    this.#spare.push(pack.bytes)
    this.packs.push(id)
    this.savedBytes += sizeBytes
    this.#events.onSaved?.(id, pack.blocks)
    if (this.#unindexed.push(id) >= PACKS_PER_INDEX) await this.#index()
  }

  async #index(): Promise<void> {
    await this.#repository.saveIndexes(this.#unindexed.splice(0), this.#signal)
  }
}

/** At most. A pack's table stands at its end, and again in an index. */
function storedBytes({ bytes, blocks }: OpenPack): number {
  return bytes.length + 2 * (encodeTable({ role: 'data', blocks }).length + TABLE_FRAME_BYTES)
}

function append(pack: OpenPack, bytes: Uint8Array): void {
  pack.bytes.raw(bytes)
  pack.hash.update(bytes)
}
