export interface Progress {
  /** A word or two for people, such as "backing up". */
  readonly phase: string
  readonly doneBytes: number
  readonly totalBytes?: number
  readonly doneFiles?: number
  /** The members whose link was lost, and how long the work waits for them in all. The phase names them too. */
  readonly waiting?: { readonly for: readonly string[]; readonly limitSeconds: number }
  /** These two are added by whoever shows progress. */
  readonly bytesPerSecond?: number
  readonly secondsLeft?: number
}

/** Passed to everything that takes long. */
export interface Work {
  readonly signal: AbortSignal
  /** May be called often: whoever shows progress thins it out. */
  readonly onProgress?: (progress: Progress) => void
  /** For what the person who asked should know, where the result has no place for it. */
  readonly onWarning?: (text: string) => void
}
