import { z } from 'zod'
import { type Moment, recalled } from '../../base/moment.js'
import { inHome } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import type { Heard } from './news.js'
import { MAX_WATCHED, type Watch } from './watch.js'

const named = z.object({ subject: z.string(), kind: z.string() })
const schema = z.object({
  sightings: z
    .array(named.extend({ isHearsay: z.boolean(), isRaised: z.boolean(), sinceMs: z.number() }))
    .max(MAX_WATCHED),
  endings: z.array(named.extend({ count: z.int(), atMs: z.number() })).max(MAX_WATCHED),
  /** By a digest of the target, since a URL is a secret. */
  heard: z.record(z.string(), z.object({ troubles: z.array(named), atMs: z.number() })),
})

export type AlarmRecord = z.infer<typeof schema>

/** All that notifications remember from one look to the next. */
export interface Memory {
  watch: Watch
  readonly heard: Map<string, Heard>
}

export const EMPTY_RECORD: AlarmRecord = { sightings: [], endings: [], heard: {} }

export function alarmFile(home: string): RecordFile<AlarmRecord> {
  return new RecordFile(inHome(home, 'alarm'), schema)
}

/** The part that must outlive the daemon. It changes only when a trouble begins, is raised, is told or ends. */
export function recordOf({ watch, heard }: Memory): AlarmRecord {
  return {
    sightings: watch.sightings.map(({ subject, kind, isHearsay, isRaised, since }) => ({
      subject,
      kind,
      isHearsay,
      isRaised,
      sinceMs: since.wallMs,
    })),
    endings: watch.endings.map(({ at, ...ending }) => ({ ...ending, atMs: at.wallMs })),
    heard: Object.fromEntries(
      [...heard].map(([id, { troubles, at }]) => [id, { troubles: [...troubles], atMs: at.wallMs }]),
    ),
  }
}

export function memoryOf({ sightings, endings, heard }: AlarmRecord, now: Moment): Memory {
  return {
    watch: {
      sightings: sightings.map(({ sinceMs, ...sighting }) => ({
        ...sighting,
        since: recalled(sinceMs, now),
      })),
      endings: endings.map(({ atMs, ...ending }) => ({ ...ending, at: recalled(atMs, now) })),
    },
    heard: new Map(
      Object.entries(heard).map(([id, { troubles, atMs }]) => [id, { troubles, at: recalled(atMs, now) }]),
    ),
  }
}
