import { BufferPool } from '../../base/buffer-pool.js'
import { codeOf } from '../../base/errors.js'
import type { BlobInfo } from '../../storage/blob.js'
import type { Store } from '../../storage/store.js'
import { type Channel, unreachable } from '../network/channel.js'
import { AHEAD_BYTES, type Intake, receiveBody } from './body.js'
import { MAX_CUT_EACH, RESUME_MS } from './wire.js'

const spaces = new BufferPool(() => Buffer.allocUnsafeSlow(AHEAD_BYTES))

/** One request to put a blob. */
export interface Sender {
  readonly channel: Channel
  readonly intake: Intake
  /** Whether the way to the owner is lost, as opposed to the owner giving up. */
  readonly isCut: () => boolean
}

/** A blob on its way into the store, from one sender after another. */
class Upload {
  readonly key: string
  readonly stored: Promise<void>
  haveBytes = 0
  /** Undefined while it waits for the owner to come back. */
  #sender: Sender | undefined
  #isAbandoned = false
  #wake: (() => void) | undefined

  constructor(store: Store, owner: string, blob: BlobInfo, sender: Sender, onCut: () => void) {
    this.key = keyOf(blob)
    this.#sender = sender
    const space = spaces.take()
    this.stored = store
      .put(owner, blob, this.#body(blob.sizeBytes, space, onCut))
      .finally(() => spaces.give(space))
  }

  get isWaiting(): boolean {
    return this.#sender === undefined && !this.#isAbandoned
  }

  get isAbandoned(): boolean {
    return this.#isAbandoned
  }

  resume(sender: Sender): void {
    const former = this.#sender
    this.#sender = sender
    former?.channel.close()
    this.#wake?.()
  }

  abandon(): void {
    this.#isAbandoned = true
    this.#sender?.channel.close()
    this.#wake?.()
  }

  async *#body(sizeBytes: number, space: Uint8Array, onCut: () => void): AsyncGenerator<Uint8Array> {
    while (this.haveBytes < sizeBytes) {
      const sender = await this.#nextSender()
      const stretch = { from: this.haveBytes, to: sizeBytes, space }
      try {
        for await (const piece of receiveBody(sender.channel, stretch, sender.intake)) {
          this.haveBytes += piece.length
          yield piece
        }
      } catch (error) {
        if (this.#sender !== sender) continue
        if (codeOf(error) !== 'unreachable' || !sender.isCut() || this.haveBytes === 0) {
          this.#isAbandoned = true
          throw error
        }
        this.#sender = undefined
        onCut()
      }
    }
  }

  async #nextSender(): Promise<Sender> {
    if (this.isWaiting) {
      const timer = setTimeout(() => this.abandon(), RESUME_MS)
      await new Promise<void>((resolve) => {
        this.#wake = resolve
      })
      clearTimeout(timer)
    }
    if (!this.#sender || this.#isAbandoned) throw unreachable('it did not come back')
    return this.#sender
  }
}

/** Stores the blobs that owners put. One whose link is lost stays open for a while, and goes on where it was. */
export class Uploads {
  readonly #store: Store
  readonly #open = new Map<string, Set<Upload>>()

  constructor(store: Store) {
    this.#store = store
  }

  /** A put that `resumes` also takes over from one whose loss has not been noticed here yet. */
  async put(owner: string, blob: BlobInfo, sender: Sender, resumes: boolean): Promise<void> {
    const earlier = this.#of(owner).find(
      (upload) =>
        upload.key === keyOf(blob) &&
        upload.haveBytes < blob.sizeBytes &&
        (upload.isWaiting || (resumes && !upload.isAbandoned)),
    )
    if (earlier) {
      earlier.resume(sender)
      return earlier.stored
    }
    const onCut = (): void => {
      for (const upload of this.#waiting(owner).slice(0, -MAX_CUT_EACH)) upload.abandon()
    }
    const upload = new Upload(this.#store, owner, blob, sender, onCut)
    const open = this.#open.get(owner) ?? new Set()
    this.#open.set(owner, open.add(upload))
    await upload.stored.finally(() => open.delete(upload))
  }

  /** Frees the room that an owner's cut puts take, and returns whether there were any. */
  async dropCut(owner: string): Promise<boolean> {
    const waiting = this.#waiting(owner)
    await abandonAll(waiting)
    return waiting.length > 0
  }

  close(): Promise<void> {
    return abandonAll([...this.#open.keys()].flatMap((owner) => this.#of(owner)))
  }

  #of(owner: string): Upload[] {
    return [...(this.#open.get(owner) ?? [])]
  }

  #waiting(owner: string): Upload[] {
    return this.#of(owner).filter(({ isWaiting }) => isWaiting)
  }
}

function keyOf({ kind, id, sizeBytes }: BlobInfo): string {
  return `${kind}/${id}/${sizeBytes}`
}

async function abandonAll(uploads: readonly Upload[]): Promise<void> {
  for (const upload of uploads) upload.abandon()
  await Promise.allSettled(uploads.map(({ stored }) => stored))
}
