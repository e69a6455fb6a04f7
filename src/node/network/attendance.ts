import { z } from 'zod'
import type { Clock } from '../../base/clock.js'
import { inHome } from '../../config/home.js'
import { absenceAfter, isOverdue, type Presence, presenceOf } from '../../protocol/policy/absence.js'
import { wantedNeighbours } from '../../protocol/policy/neighbourhood.js'
import { attendedAfter, UNMEASURED, uptimeOf } from '../../protocol/policy/uptime.js'
import { RecordFile } from '../../storage/record-file.js'
import type { Circle } from '../circle/circle.js'
import { addressesSchema, idSchema } from '../circle/records.js'
import { dialable } from './addresses.js'
import type { PeerLinks } from './peers.js'

const MAX_HINTS = 8
/** A longer gap between two ticks means that this machine slept, and saw no one meanwhile. */
const MAX_TICK_MS = 10_000
/** When nothing else changes, so that an idle disk can rest. */
const SAVE_UPTIME_EVERY_MS = 3_600_000

const uptimeSchema = z.number().min(0).max(1)
const messageSchema = z.object({ uptime: uptimeSchema })
const noteSchema = z.object({
  awayMs: z.number().nonnegative(),
  /** As `awayMs`, with the time for which this machine was awake and alone. */
  unseenMs: z.number().nonnegative().optional(),
  /** How long this machine has been awake while the store of that member, or its own, was out of sight. */
  unpluggedMs: z.number().nonnegative().optional(),
  lastSeenMs: z.number().nonnegative().max(8e15).optional(),
  clockSkewMs: z.number().optional(),
  /** As it last said. Release 1 does not say. */
  uptime: uptimeSchema.optional(),
  /** Where it was last reached or heard of, newest first. */
  hints: addressesSchema,
})
/** This machine's own, up to the wall time `untilMs`. */
const attendedSchema = z.object({
  onlineMs: z.number().nonnegative(),
  totalMs: z.number().nonnegative(),
  untilMs: z.number(),
})
const fileSchema = z.object({ members: z.record(idSchema, noteSchema), attended: attendedSchema.optional() })

type Note = z.infer<typeof noteSchema>

export interface AttendanceParts {
  readonly home: string
  readonly circle: Circle
  readonly links: PeerLinks
  readonly clock: Clock
  /** The usual time between two ticks, where that is over a second. */
  readonly tickMs: number
  readonly repairAfterMs: () => number
  /** This machine's holders and the owners that it holds for: neighbours whatever the size of the circle. */
  readonly partners: () => Iterable<string>
  /** A recovered machine does not know its holders, so it calls on every member once until it has found one. */
  readonly isSearching: () => boolean
  /** Whether a member last said that its store is out of sight. Undefined until it has said anything. */
  readonly isUnplugged: (id: string) => boolean | undefined
}

/** Leaves an address for the first daemon that starts in this state folder. */
export function seedAttendance(home: string, id: string, address: string): Promise<void> {
  return attendanceFile(home).write({ members: { [id]: { awayMs: 0, hints: dialable([address]) } } })
}

/** Where each member was last reached or heard of, for when no daemon runs. */
export async function storedHints(home: string): Promise<Map<string, string[]>> {
  const members = (await attendanceFile(home).readIfSound())?.members ?? {}
  return new Map(Object.entries(members).map(([id, { hints }]) => [id, hints]))
}

function attendanceFile(home: string): RecordFile<z.infer<typeof fileSchema>> {
  return new RecordFile(inHome(home, 'peers'), fileSchema)
}

/** Who this machine's neighbours are, where they were last, how long each has been away, and how much it is online itself. */
export class Attendance {
  readonly #parts: AttendanceParts
  readonly #file: ReturnType<typeof attendanceFile>
  #notes = new Map<string, Note>()
  #chosen: { for: string; ids: ReadonlySet<string> } | undefined
  #attended: z.infer<typeof attendedSchema> | undefined
  #tickMs: number
  #unsaved = false

  constructor(parts: AttendanceParts) {
    const { home, links, clock } = parts
    this.#parts = parts
    this.#file = attendanceFile(home)
    this.#tickMs = clock.steadyMs()
    links.on('up', ({ id }, clockSkewMs) =>
      this.#update(id, { awayMs: 0, unseenMs: 0, clockSkewMs, lastSeenMs: clock.nowMs() }),
    )
    links.on('down', ({ id }) => this.#update(id, { lastSeenMs: clock.nowMs() }))
    links.on('up', (link) => link.send({ type: 'uptime', uptime: this.uptime() }))
    links.on('message', ({ id }, message) => {
      if (message.type === 'uptime')
        this.#update(id, { uptime: messageSchema.safeParse(message).data?.uptime })
    })
  }

  async load(): Promise<void> {
    const file = await this.#file.readIfSound()
    this.#notes = new Map(Object.entries(file?.members ?? {}))
    this.#attended = file?.attended
  }

  async save(): Promise<void> {
    if (!this.#unsaved) return
    this.#unsaved = false
    await this.#file
      .write({ members: Object.fromEntries(this.#notes), attended: this.#attended })
      .catch((error) => {
        this.#unsaved = true
        throw error
      })
  }

  /** The members that this machine dials. */
  wanted(): Set<string> {
    const { circle, partners, isSearching } = this.#parts
    const members = circle.others()
    const lost = members.filter((id) => this.presence(id) === 'lost')
    const key = `${members}/${lost}`
    if (this.#chosen?.for !== key)
      this.#chosen = { for: key, ids: wantedNeighbours(circle.self, members, new Set(lost)) }
    const unmet = isSearching() ? members.filter((id) => this.note(id).lastSeenMs === undefined) : []
    return new Set([...this.#chosen.ids, ...unmet, ...[...partners()].filter((id) => members.includes(id))])
  }

  /** The wanted members, and those that want this machine. */
  neighbours(): string[] {
    return [...new Set([...this.wanted(), ...this.#parts.links.all().map(({ id }) => id)])].sort()
  }

  presence(id: string): Presence {
    const { links, repairAfterMs } = this.#parts
    return presenceOf(links.get(id) !== undefined, this.note(id).awayMs, repairAfterMs())
  }

  isOverdue(id: string): boolean {
    return isOverdue(this.note(id).awayMs, this.#parts.repairAfterMs())
  }

  uptime(): number {
    return uptimeOf(this.#attended ?? UNMEASURED)
  }

  note(id: string): Readonly<Note> {
    return this.#notes.get(id) ?? { awayMs: 0, hints: [] }
  }

  addressesOf(id: string): string[] {
    return dialable([...this.note(id).hints, ...this.#parts.circle.addressesOf(id)])
  }

  /** Returns whether any of the addresses was new. */
  hint(id: string, addresses: readonly string[]): boolean {
    const known = this.addressesOf(id)
    const fresh = dialable(addresses)
      .slice(0, MAX_HINTS)
      .filter((address) => !known.includes(address))
    if (fresh.length > 0) this.#update(id, { hints: [...fresh, ...this.note(id).hints].slice(0, MAX_HINTS) })
    return fresh.length > 0
  }

  /** Counts absence, and this machine's own presence. */
  tick(): void {
    const { clock, links } = this.#parts
    const elapsedMs = Math.min(clock.steadyMs() - this.#tickMs, MAX_TICK_MS + this.#parts.tickMs)
    this.#tickMs = clock.steadyMs()
    const seesOthers = links.all().length > 0
    this.#attend(seesOthers ? elapsedMs : 0)
    for (const id of this.wanted()) {
      if (this.presence(id) !== 'away') continue
      const { awayMs, unseenMs = awayMs } = this.note(id)
      this.#update(id, {
        awayMs: absenceAfter(awayMs, elapsedMs, false, seesOthers),
        unseenMs: unseenMs + elapsedMs,
      })
    }
    for (const id of [this.#parts.circle.self, ...this.neighbours()]) {
      const [isUnplugged, { unpluggedMs = 0 }] = [this.#parts.isUnplugged(id), this.note(id)]
      if (isUnplugged) this.#update(id, { unpluggedMs: unpluggedMs + elapsedMs })
      else if (isUnplugged === false && unpluggedMs > 0) this.#update(id, { unpluggedMs: 0 })
    }
  }

  /** The time before a machine first met a neighbour says nothing about it. */
  #attend(onlineMs: number): void {
    if (!this.#attended && onlineMs === 0) return
    const nowMs = this.#parts.clock.nowMs()
    const before = this.#attended ?? { ...UNMEASURED, untilMs: nowMs }
    this.#attended = { ...attendedAfter(before, nowMs - before.untilMs, onlineMs), untilMs: nowMs }
    const uptime = this.uptime()
    if (uptime !== uptimeOf(before))
      for (const link of this.#parts.links.all()) link.send({ type: 'uptime', uptime })
    const period = (atMs: number): number => Math.floor(atMs / SAVE_UPTIME_EVERY_MS)
    this.#unsaved ||= period(nowMs) !== period(before.untilMs)
  }

  #update(id: string, change: Partial<Note>): void {
    this.#notes.set(id, { ...this.note(id), ...change })
    this.#unsaved = true
  }
}
