export interface Progress {
  /** A word or two for people, such as "backing up". */
  readonly phase: string
  readonly doneBytes: number
  readonly totalBytes?: number
  readonly doneFiles?: number
}

/** Passed to everything that takes long. */
export interface Work {
  readonly signal: AbortSignal
  /** May be called often: whoever shows progress thins it out. */
  readonly onProgress?: (progress: Progress) => void
}
