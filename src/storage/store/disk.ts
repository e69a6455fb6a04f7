import { constants } from 'node:fs'
import { access } from 'node:fs/promises'
import { resolve } from 'node:path'
import { codeOf, messageOf } from '../../base/errors.js'
import { Turns } from '../../base/turns.js'
import { isDiskFull } from '../durable.js'
import { Ailment, interrupted, outOfReach, sharedWith, unwritable } from './ailments.js'
import { Drafts } from './drafts.js'
import { isDiskFault, isDiskGone, isForbidden, isReadOnly } from './faults.js'
import type { StoreOptions } from './options.js'
import { Shelves } from './shelves.js'
import { Site } from './site.js'
import { diskFull } from './space.js'
import type { Tally } from './tally.js'

const RETRY_WRITING_MS = 300_000
const RETRY_MAKING_MS = 30_000
const SAVE_MARKER_EVERY_MS = 600_000

/**
 * The way to a store's shelves. The disk can be unplugged, wiped, claimed or turned read-only at any time, so every
 * use looks first, and fails with an Ailment if it must. Changes take turns.
 */
export class Disk {
  readonly root: string
  readonly drafts: Drafts
  /** The key of the last blob that was scrubbed. */
  scrubbed = ''
  readonly #options: StoreOptions
  readonly #site: Site
  readonly #turns = new Turns()
  /** Undefined while the store serves nothing. It is scanned anew when it is back. */
  #shelves: Shelves | undefined
  /** Why writes are refused, until a trial write succeeds. */
  #refusal: Ailment | undefined
  #isSuspect = false
  #retryAtMs = 0
  #bornAtMs = 0
  #savedAgeMs = 0

  constructor(options: StoreOptions) {
    this.#options = options
    this.root = resolve(options.path)
    this.drafts = new Drafts(this.root, options)
    this.#site = new Site(this.root, options)
  }

  /** As of the last look. Empty while the store serves nothing. */
  get tallies(): ReadonlyMap<string, Tally> {
    return this.#shelves?.tallies ?? new Map()
  }

  /** Counts only time on the steady clock while the store is open, so no wall clock can shorten a wait. */
  ageMs(): number {
    return Math.ceil(this.#options.clock.steadyMs() - this.#bornAtMs)
  }

  /** Fails when the store is missing or shared. */
  async forReading(): Promise<Shelves> {
    const isUnchanged = await this.#site.isUnchanged()
    if (isUnchanged && this.#shelves && this.#site.rival() === undefined) return this.#shelves
    return this.#turns.take(() => this.#look())
  }

  /** Fails if the store has been away since it gave out these shelves. */
  async confirm(shelves: Shelves): Promise<void> {
    if ((await this.forReading()) !== shelves) throw interrupted(this.root)
  }

  /** Fails with any problem. It writes only when a trial is due, so a sound disk can sleep. */
  async forWriting(): Promise<Shelves> {
    const shelves = await this.forReading()
    if ((await this.#mayWrite()) && this.#isTrialDue()) {
      await this.inTurn(async (now) => {
        if (this.#isTrialDue()) await this.#tryWriting(now)
      })
    }
    if (this.#refusal) throw this.#refusal
    return shelves
  }

  /** Holds changes off. It looks once the turn has come, since the disk may have gone during the wait. */
  inTurn<T>(task: (shelves: Shelves) => Promise<T>): Promise<T> {
    return this.#turns.take(async () => task(await this.#look()))
  }

  /** Resolves when what the task did is durable. Its caller passes a failure to `writeFailed`. */
  change<T>(task: (shelves: Shelves) => Promise<T>): Promise<T> {
    return this.inTurn(async (shelves) => {
      if (this.#refusal) throw this.#refusal
      const result = await task(shelves)
      await shelves.sync()
      // On a disk that has gone, every file seems absent and every sync needless.
      if ((await this.#look()) !== shelves) throw interrupted(this.root)
      return result
    })
  }

  /** Learns from a failed write, and returns the error to fail with. */
  async writeFailed(error: unknown): Promise<unknown> {
    if (!isDiskFault(error)) return error
    if (isDiskFull(error)) return diskFull()
    try {
      await this.forReading()
    } catch (problem) {
      return problem
    }
    // A file that someone has removed says nothing against the disk.
    if (codeOf(error) === 'ENOENT') return error
    const refusal = unwritable(this.root, error)
    this.#refusal = refusal
    this.#retryAtMs = this.#options.clock.steadyMs() + RETRY_WRITING_MS
    await this.#mayWrite()
    return refusal
  }

  /** Returns the error to fail with: the store's problem, if that is the cause. */
  async readFailed(error: unknown): Promise<unknown> {
    if (!isDiskFault(error)) return error
    return this.forReading().then(
      () => (isDiskGone(error) ? outOfReach(this.root, error) : error),
      (problem) => problem,
    )
  }

  /** Asks for a trial write, after a failure that may be one file's or the whole disk's. */
  suspect(): void {
    this.#isSuspect = true
  }

  /** A marker that is not saved makes waits longer and nothing else, so a failure is only logged. */
  async saveMarker(unlessWithinMs = SAVE_MARKER_EVERY_MS): Promise<void> {
    if (!this.#shelves || this.ageMs() - this.#savedAgeMs < unlessWithinMs) return
    const saving = this.#turns.take(async () => {
      if (await this.#site.refresh()) this.#shelves = undefined
      if (!this.#shelves || this.#refusal || !this.#site.exists) return
      this.#refuseIfShared()
      this.#savedAgeMs = this.ageMs()
      await this.#site.save({ ageMs: this.#savedAgeMs, scrubbed: this.scrubbed })
    })
    await saving.catch((error) => {
      if (error instanceof Ailment) return
      this.suspect()
      this.#options.log.warn({ cause: messageOf(error) }, "the store's age was not saved")
    })
  }

  /** Waits for the changes that are under way. */
  async close(): Promise<void> {
    await this.#turns.take(async () => {})
    await this.saveMarker(0)
  }

  #refuseIfShared(): void {
    const rival = this.#site.rival()
    if (rival !== undefined) throw sharedWith(this.root, rival)
  }

  async #look(): Promise<Shelves> {
    try {
      if (await this.#site.refresh()) this.#shelves = undefined
      this.#refuseIfShared()
      this.#shelves ??= await this.#open()
      return this.#shelves
    } catch (error) {
      this.#shelves = undefined
      throw isDiskFault(error) ? outOfReach(this.root, error) : error
    }
  }

  async #open(): Promise<Shelves> {
    const shelves = new Shelves(this.root, this.#options.log)
    this.#refusal = undefined
    await this.#tryWriting(shelves)
    this.#refuseIfShared()
    await shelves.scan()
    const { ageMs, scrubbed } = this.#site.marker
    this.#savedAgeMs = shelves.released().reduce((age, file) => Math.max(age, file.releasedAtMs ?? 0), ageMs)
    this.#bornAtMs = this.#options.clock.steadyMs() - this.#savedAgeMs
    this.scrubbed = scrubbed
    return shelves
  }

  /** Asks the system, which knows a read-only mount and a folder's permissions without touching the disk. */
  async #mayWrite(): Promise<boolean> {
    const error = await access(this.root, constants.W_OK).catch((error: unknown) => error)
    if (!isReadOnly(error) && !isForbidden(error)) return true
    this.#refusal = unwritable(this.root, error)
    // The trial is due as soon as the system has no objection.
    this.#retryAtMs = 0
    return false
  }

  #isTrialDue(): boolean {
    const isWanted = this.#refusal !== undefined || this.#isSuspect || !this.#site.isSettled
    return isWanted && this.#options.clock.steadyMs() >= this.#retryAtMs
  }

  /** Does the writing that is owed, and learns from it whether the disk takes writes. */
  async #tryWriting(shelves: Shelves): Promise<void> {
    const needsProbe = this.#refusal !== undefined || this.#isSuspect
    this.#isSuspect = false
    try {
      await this.#site.settle()
      this.#refuseIfShared()
      if (needsProbe) await this.drafts.probe()
      await shelves.catchUp()
      this.#refusal = undefined
    } catch (error) {
      if (!isDiskFault(error)) throw error
      // A full store is not sick, and must go on releasing and expiring to get room back.
      this.#refusal = isDiskFull(error) && this.#site.exists ? undefined : unwritable(this.root, error)
    }
    await this.drafts.sweep(this.#site.marker.claims)
    const waitMs = this.#site.exists ? RETRY_WRITING_MS : RETRY_MAKING_MS
    const isDone = !this.#refusal && this.#site.isSettled
    this.#retryAtMs = isDone ? 0 : this.#options.clock.steadyMs() + waitMs
  }
}
