import assert from 'node:assert/strict'
import { setTimeout as delay } from 'node:timers/promises'
import { formatSize } from '../../src/base/units.js'
import type { Stage } from './faults.js'
import type { Machine } from './machine.js'
import { liveCopies, soundCopiesOf } from './stores.js'
import type { User } from './user.js'
import { until } from './waiting.js'

export const REPLICAS = 2
/** A worker thread ends after five idle seconds, and its descriptors go with it. */
const REST_MS = 6000
/** The daemon's longest timers that hold on to a connection or a stream run out by then. */
const SETTLING_MS = 120_000

type Resources = Awaited<ReturnType<Machine['resources']>>

/** Over the first checkpoint, when little code has been compiled yet, and then over the second. */
const WARMING_UP = { descriptors: 6, heapBytes: 10e6, bufferBytes: 4e6, residentBytes: 150e6 }
const WARM = { descriptors: 6, heapBytes: 4e6, bufferBytes: 4e6, residentBytes: 80e6 }

export async function allOnline(machines: readonly Machine[]) {
  await until('all are online to each other', async () => {
    for (const machine of machines) {
      const { neighbours } = await machine.call('status')
      const online = neighbours.filter(({ state }) => state === 'online').map(({ name }) => name)
      assert.equal(online.length, machines.length - 1, `${machine.name} sees only ${online}`)
    }
  })
}

/** With no fault left and no one at work. */
export class Checkpoints {
  restored = 0
  readonly #stage: Stage
  readonly #history = new Map<Machine, Resources[]>()

  constructor(stage: Stage) {
    this.#stage = stage
  }

  async pass() {
    const { machines, longLived, users, say } = this.#stage
    await allOnline(machines)
    await Promise.all(users.map((user) => this.#healsUnasked(user)))
    say('every backup has its copies again')
    await Promise.all(users.map((user) => this.#restoresAndGoesOn(user)))
    await until(`every blob has ${REPLICAS} copies, all of them sound`, () => {
      const copies = liveCopies(machines)
      for (const { id, path, isSound } of copies)
        assert(
          isSound && soundCopiesOf(id, copies) >= REPLICAS,
          `${path} is ${isSound ? 'alone' : 'damaged'}`,
        )
    })
    say(`${this.restored} snapshots have been restored and compared`)
    await delay(REST_MS)
    for (const machine of longLived) await this.#staysFlat(machine)
  }

  /** `status` starts no work. A flipped bit that nothing has read yet still counts as a copy here. */
  async #healsUnasked({ machine, promised }: User) {
    await until(`${machine.name} has ${REPLICAS} copies with no command given`, async () => {
      const { backup, problems } = await machine.call('status')
      assert(backup.copies >= REPLICAS, problems.map(({ message }) => message).join(' '))
      const copies = liveCopies(this.#stage.machines).filter(({ holder }) => holder !== machine)
      for (const id of promised.keys())
        assert(copies.filter((copy) => copy.id === id).length >= REPLICAS, `the disks lack snapshot ${id}`)
    })
  }

  async #restoresAndGoesOn(user: User) {
    for (const snapshot of user.promised.keys()) {
      await user.restore(snapshot)
      this.restored++
    }
    const { ok, problems } = await user.command('check', { readData: true })
    assert(ok, `check fails on ${user.machine.name}: ${problems.join(' ')}`)
    const { copies, warnings } = await user.backUp()
    assert(copies >= REPLICAS, `a backup on ${user.machine.name} falls short: ${warnings.join(' ')}`)
    await user.thinOut()
  }

  async #staysFlat(machine: Machine) {
    const history = this.#history.get(machine) ?? []
    const [baseline, allowance] = history.length > 1 ? [history[1], WARM] : [history[0], WARMING_UP]
    const measure = async () => {
      const now = await machine.resources()
      if (!baseline) return now
      for (const key in allowance)
        assert(now[key] <= baseline[key] + allowance[key], `${key} went from ${baseline[key]} to ${now[key]}`)
      return now
    }
    const now = await until(`${machine.name} has let go of what it used`, measure, SETTLING_MS)
    this.#history.set(machine, [...history, now])
    this.#stage.say(
      `${machine.name} has ${now.descriptors} descriptors, ${formatSize(now.heapBytes + now.codeBytes)} of heap (${formatSize(now.heapBytes)} without code), ${formatSize(now.bufferBytes)} of buffers, ${formatSize(now.residentBytes)} resident`,
    )
  }
}
