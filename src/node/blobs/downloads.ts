import { MAX_BLOB_BYTES } from '../../storage/blob.js'
import { RESUME_MS } from './wire.js'

const MAX_KEPT_BYTES = MAX_BLOB_BYTES

/** The answer to a get, as far as it has arrived. */
export interface Download {
  bytes?: Uint8Array
  haveBytes: number
}

/** Keeps the gets whose link was lost, so that asking the same holder again fetches only the rest. */
export class CutDownloads {
  readonly #kept = new Map<string, { download: Download; timer: NodeJS.Timeout }>()

  /** What was kept under this key, or else an empty download. */
  take(key: string): Download {
    const kept = this.#kept.get(key)
    clearTimeout(kept?.timer)
    this.#kept.delete(key)
    return kept?.download ?? { haveBytes: 0 }
  }

  drop(matches: (key: string) => boolean): void {
    for (const key of this.#kept.keys()) if (matches(key)) this.take(key)
  }

  keep(key: string, download: Download): void {
    if (download.haveBytes === 0) return
    this.take(key)
    this.#kept.set(key, { download, timer: setTimeout(() => this.take(key), RESUME_MS).unref() })
    let keptBytes = 0
    for (const [each, kept] of [...this.#kept].reverse()) {
      keptBytes += kept.download.bytes?.length ?? 0
      if (keptBytes > MAX_KEPT_BYTES) this.take(each)
    }
  }
}
