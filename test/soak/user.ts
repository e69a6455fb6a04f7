import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { join, relative } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { codeOf, KithError, messageOf } from '../../src/base/errors.js'
import type { Calls } from '../../src/control/api.js'
import { type Random, seededRandom, shuffled } from '../../src/protocol/random.js'
import { noise, writeFiles } from '../support/file-tree.js'
import type { Machine } from './machine.js'

const FILES = 16
const MAX_FILE_BYTES = 200_000
const KEPT_SNAPSHOTS = 5

/** The ways in which a command may fail while a fault lasts. Any other ends the soak. */
const EXCUSES = new Set([
  ...['no-daemon', 'daemon-stopped', 'daemon-stuck', 'cancelled', 'stopping'],
  ...['no-neighbours', 'no-holders', 'missing-blob', 'copies-lost', 'cannot-prune'],
  ...['no-space', 'catalog-unwritable', 'disk-full', 'ENOSPC'],
])

/** Someone who changes files and uses kith on one machine. It emits `command` as each command starts. */
export class User extends EventEmitter<{ command: [] }> {
  readonly source: string
  /** The soak's own record: the files' digests in each snapshot that was acknowledged and not forgotten. */
  readonly promised = new Map<string, Record<string, string>>()
  /** By command, and by command and error code. */
  readonly outcomes = new Map<string, number>()
  isBusy = false
  readonly #random: Random

  constructor(
    readonly machine: Machine,
    seed: number,
  ) {
    super()
    this.source = join(machine.host.folder, 'documents')
    this.#random = seededRandom(seed, machine.name)
    this.#changeFiles(FILES)
  }

  async work(stop: AbortSignal) {
    while (!stop.aborted) {
      const chance = this.#random()
      try {
        if (chance < 0.55) await this.backUp()
        else if (chance < 0.8) await this.thinOut()
        else if (chance < 0.88) await this.restore(shuffled([...this.promised.keys()], this.#random)[0], true)
        else if (chance < 0.95) await this.command('check', { readData: true })
        else await this.command('place', { seed: Math.floor(chance * 1e6) })
      } catch (error) {
        if (!(error instanceof KithError && EXCUSES.has(error.code))) throw error
      }
      await delay(this.#random() * 2000)
    }
  }

  async backUp() {
    this.#changeFiles(3)
    const files = digests(this.source)
    const result = await this.command('backup', {})
    assert.deepEqual(result.problems, [])
    this.promised.set(result.snapshot, files)
    return result
  }

  /** Forgets some snapshots, among them any that a failed backup left, and prunes. */
  async thinOut() {
    const older = shuffled([...this.promised.keys()].slice(0, -1), this.#random)
    // From the moment that it is asked for, a snapshot may be gone, whatever the command then says.
    const keptCount = 1 + Math.floor(this.#random() * KEPT_SNAPSHOTS)
    for (const id of older.slice(keptCount)) this.promised.delete(id)
    const listed = await this.command('snapshots', {})
    const snapshots = listed.map(({ id }) => id).filter((id) => !this.promised.has(id))
    if (snapshots.length > 0) await this.command('forget', { snapshots })
    await this.command('prune', {})
  }

  /** Under faults, a restore may leave files out if it says so. It may never write a wrong one. */
  async restore(snapshot: string, underFaults = false) {
    const target = mkdtempSync(join(this.machine.host.folder, 'restored-'))
    const { problems } = await this.command('restore', { snapshot, target })
    const [expected, restored] = [this.promised.get(snapshot), digests(target, join(target, this.source))]
    const what = `${this.machine.name}'s snapshot ${snapshot.slice(0, 8)}`
    for (const name in restored) assert.equal(restored[name], expected[name], `${what} has a wrong ${name}`)
    if (!underFaults) assert.equal(problems[0], undefined, `${what} is lost: ${JSON.stringify(problems[0])}`)
    if (problems.length === 0) assert.deepEqual(restored, expected, `${what} lacks files`)
    rmSync(target, { recursive: true })
  }

  async command<Name extends keyof Calls>(name: Name, request: Parameters<Calls[Name]>[0]) {
    const count = (key: string) => this.outcomes.set(key, (this.outcomes.get(key) ?? 0) + 1)
    this.isBusy = true
    this.emit('command')
    try {
      const result = await this.machine.call(name, request)
      count(name)
      return result
    } catch (error) {
      if (codeOf(error) !== 'no-daemon') count(`${name} failed (${codeOf(error)})`)
      error.message = `${name} on ${this.machine.name} (${codeOf(error)}): ${messageOf(error)}`
      throw error
    } finally {
      this.isBusy = false
    }
  }

  /** A file may also be deleted, or get what another had long ago, which prune may be about to release. */
  #changeFiles(count: number) {
    for (let changed = 0; changed < count; changed++) {
      const number = Math.floor(this.#random() * FILES)
      const name = `folder-${number % 3}/file-${number}`
      const chance = this.#random()
      const content = chance < 0.3 ? Math.floor(chance * 40) / 12 : this.#random()
      writeFiles(this.source, { [name]: noise(Math.floor(content * MAX_FILE_BYTES), `${content}`) })
      if (chance > 0.9) rmSync(join(this.source, name))
    }
  }
}

/** Of all files below `root`, by their path from `base`. */
function digests(root: string, base = root): Record<string, string> {
  const files = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile())
  return Object.fromEntries(
    files.map(({ parentPath, name }) => {
      const path = join(parentPath, name)
      return [relative(base, path), createHash('sha256').update(readFileSync(path)).digest('hex')]
    }),
  )
}
