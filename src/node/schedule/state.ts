import { z } from 'zod'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'

const schema = z.object({
  /** The wall time from which the next turn is counted. Absent until the first backup. */
  sinceMs: z.number().min(0).max(8e15).optional(),
  held: z.boolean(),
})

export type ScheduleState = z.infer<typeof schema>

export function scheduleFile(home: string): RecordFile<ScheduleState> {
  return new RecordFile(inHome(home, 'schedule'), schema)
}

/** Keeps a recovered machine from backing up its empty folders, and then pruning the snapshots that it needs. */
export function holdSchedule(home: string): Promise<void> {
  return scheduleFile(home).write({ held: true })
}
