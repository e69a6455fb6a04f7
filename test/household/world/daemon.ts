import '../../../src/node/network/polyfill.js'
import { setMaxListeners } from 'node:events'
import { Manifest } from '../../../src/backup/manifest/manifest.js'
import { systemClock } from '../../../src/base/clock.js'
import { KithError } from '../../../src/base/errors.js'
import type { Log } from '../../../src/base/log.js'
import { Circle } from '../../../src/node/circle/circle.js'
import { type Member, openMember } from '../../../src/node/member/open-member.js'
import { readSetting } from '../../../src/node/setting.js'
import { current, Process } from '../platform/process.js'
import { MINUTE, type Timeline } from '../platform/timeline.js'
import type { Lan } from './lan.js'
import type { Machine } from './machine.js'
import { MemoryPeers } from './peers.js'
import { HOME } from './traits.js'

/** What a real daemon looks at every few seconds, these look at so often. Events still wake them at once. */
export const LOOK_MS = 30 * MINUTE

// `kith snapshots` lists the holders anew, and so would do for a daemon what it must do unasked. The list that it
// would print is therefore taken from the daemon's manifest, and each calm checks that the two agree.
const manifests = new WeakMap<Process, Manifest>()
const openManifest = Manifest.open
Manifest.open = async (...args) => {
  const manifest = await openManifest(...args)
  manifests.set(current(), manifest)
  return manifest
}

/** One life of a machine's daemon: what src/node/daemon.ts does, without the sockets. */
export class Daemon {
  readonly process: Process
  isReady = false
  /** Since when it has run without sleeping, in true time. */
  awakeSinceMs: number
  /** When it last began to walk the files, on its steady clock. */
  walkedAtMs = 0
  member!: Member
  peers!: MemoryPeers
  readonly #machine: Machine
  readonly #lan: Lan
  readonly #stopping = new AbortController()
  readonly #closers: (() => unknown)[] = []

  constructor(machine: Machine, timeline: Timeline, lan: Lan, log: Log) {
    this.process = new Process(timeline, machine)
    this.awakeSinceMs = timeline.nowMs
    this.#machine = machine
    this.#lan = lan
    setMaxListeners(0, this.signal)
    this.process.after(0, () => this.#run(log).catch(timeline.fail))
  }

  get signal(): AbortSignal {
    return this.#stopping.signal
  }

  hasRemoved(member: Machine): boolean {
    return this.peers?.circle.isRemoved(member.id) ?? false
  }

  /** Whether its status would name that holder among those that have its backup. */
  countsOn({ id }: Machine): boolean {
    const { attendance, vault } = this.member.owner
    return (
      !this.peers.circle.isRemoved(id) && attendance.presence(id) !== 'lost' && vault.health().held.has(id)
    )
  }

  /** Whether that holder is in its plan, and has not been absent for too long. */
  keepsPlaceFor(holder: Machine): boolean {
    return this.member.owner.neighbourhood.plan().shares.has(holder.id) && !this.hasGivenUp(holder)
  }

  hasGivenUp({ id }: Machine): boolean {
    return this.member.owner.attendance.presence(id) === 'lost'
  }

  listedSnapshots(): string[] {
    return (manifests.get(this.process) as Manifest).kept().map(({ id }) => id)
  }

  hasPinnedUnasked(snapshot: string): boolean {
    return manifests.get(this.process)?.get(snapshot)?.fate === 'late'
  }

  sleep(): void {
    this.process.sleep()
    this.#lan.cutOff(this.#machine, 'faded')
  }

  wake(): void {
    this.process.wake()
    this.awakeSinceMs = this.process.timeline.nowMs
    this.#lan.redial()
  }

  kill(how: 'closed' | 'faded' = 'closed'): void {
    this.process.kill()
    if (this.isReady) this.#lan.leave(this.peers, how)
  }

  /** As on SIGTERM. It must be called in the daemon's own process. */
  async stop(): Promise<void> {
    if (this.isReady) this.#lan.leave(this.peers, 'closed')
    this.isReady = false
    this.#stopping.abort(new KithError('cancelled', 'The daemon is stopping.'))
    for (const close of this.#closers.splice(0).reverse()) await Promise.resolve(close()).catch(() => {})
  }

  async #run(log: Log): Promise<void> {
    const { process, signal } = this
    const setting = await readSetting(HOME, { clock: systemClock, log, signal, leastWaitMs: LOOK_MS })
    const circle = new Circle(HOME, setting.identity)
    await circle.load()
    const device = setting.identity.device.id
    this.peers = new MemoryPeers({ machine: this.#machine, process, circle, device, lan: this.#lan, signal })
    this.member = await openMember(setting, this.peers, (close) => void this.#closers.push(close))
    this.peers.holderFor = (owner) => this.member.holderFor(owner)
    await circle.describeSelf(setting.config().name, [], Date.now()).catch(() => {})
    if (signal.aborted || process.state === 'dead') return
    this.#machine.id = circle.self
    this.isReady = true
    this.#lan.enter(this.peers)
    const running = this.member.run()
    this.#closers.push(() => running)
    await running
  }
}
