// Stands in for src/backup/threads/serve.ts.
import type { Tasks } from '../../../src/backup/threads/serve.js'

/** What each worker's entry has offered to do. */
export const served: ((setUp: never) => Tasks)[] = []

export const serve = (tasksFor: (setUp: never) => Tasks): void => void served.push(tasksFor)
export const handOver = <T>(bytes: T): T => bytes
