import { mkdtempSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, inject, vi } from 'vitest'
import { type Daemon, Daemons, digests, filesIn, LOOPBACK } from '../support/daemons.js'
import { MAIN } from '../support/kith.js'

export type Version = 'old' | 'new'

/** "old" is release 1, and "new" is this tree. */
const SCRIPTS: Record<Version, string> = { old: inject('release1'), new: MAIN }
export const BOTH_WAYS: [Version, Version][] = [
  ['old', 'new'],
  ['new', 'old'],
]
const ON_LOOPBACK = ['--no-mdns', '--listen', LOOPBACK]

/** Runs a command of the machine's own version, requires that it exits with 0, and gives its JSON. */
export async function ask(machine: Daemon, ...args: string[]) {
  const { code, stdout, stderr, json } = await machine.kith(...args, '--json')
  expect(code, `${machine.name}: kith ${args.join(' ')}\n${stdout}${stderr}`).toBe(0)
  return json()
}

/** Waits for a condition. Each look starts a process, so it looks seldom. The limit only catches a hang. */
export function eventually<T>(check: () => T | Promise<T>) {
  return vi.waitFor(check, { timeout: 120_000, interval: 1000 })
}

export function namesOf(machines: { name: string }[]) {
  return machines.map(({ name }) => name).sort()
}

export async function snapshotIds(owner: Daemon, ...flags: string[]) {
  return (await ask(owner, 'snapshots', ...flags)).map(({ id }) => id)
}

/** Waits until the owner says that it is safe, with copies on just these holders. */
export function safeOn(owner: Daemon, holders: Daemon[], copies = 2) {
  return eventually(async () => {
    const status = await ask(owner, 'status')
    expect(status).toMatchObject({ problems: [], safe: true, backup: { copies } })
    expect(namesOf(status.backup.holders)).toEqual(namesOf(holders))
  })
}

/** The files of the blobs that a holder has not released, largest first. The store's layout is a released format. */
export function liveBlobs(holder: Daemon, kind = '(pack|index|snapshot)') {
  const live = new RegExp(`/${kind}/../[0-9a-f]{64}$`)
  return filesIn(holder.store)
    .filter((path) => live.test(path))
    .flatMap((path) => {
      const stat = statSync(path, { throwIfNoEntry: false })
      return stat ? [{ path, size: stat.size, mtimeMs: stat.mtimeMs }] : []
    })
    .sort((a, b) => b.size - a.size)
}

/** Machines of both versions. Each is set up and driven through its own command line, and nothing else. */
export class MixedCircle {
  readonly #lab = new Daemons()
  readonly #running = new Set<Daemon>()
  /** By name, since a recovered machine gets its settings back by itself. */
  readonly #owners = new Set<string>()

  constructor(private readonly settings: Record<string, string> = {}) {}

  /** The first machine invites the others. */
  async found(versions: Record<string, Version>) {
    const machines = await Promise.all(
      Object.entries(versions).map(([name, version]) => this.#setUp(name, version)),
    )
    for (const machine of machines.slice(1)) await this.#join(machine, machines[0])
    await Promise.all(machines.map((machine) => this.#meet(machine)))
    return machines
  }

  async add(name: string, version: Version, inviter: Daemon) {
    const machine = await this.#setUp(name, version)
    await this.#join(machine, inviter)
    return machine
  }

  /** A new machine takes over from the key and one member's address. */
  async recover(lost: Daemon, version: Version, through: Daemon) {
    const heir = this.#lab.blank(lost.name, { main: SCRIPTS[version] })
    const keyFile = join(this.#lab.folder, 'key.txt')
    writeFileSync(keyFile, lost.recoveryKey)
    const peer = await addressOf(through)
    const recovered = await ask(heir, 'recover', '--key-file', keyFile, '--peer', peer, ...ON_LOOPBACK)
    expect(recovered).toMatchObject({ name: lost.name })
    await this.#start(heir)
    await this.#meet(heir)
    return heir
  }

  async stop(machine: Daemon) {
    this.#running.delete(machine)
    expect(await machine.stop()).toBe(0)
  }

  async destroy(machine: Daemon) {
    this.#running.delete(machine)
    await machine.destroy()
  }

  /** Every start takes a new port, so a machine that was away is told where the others are now. */
  async bringBack(machine: Daemon) {
    await ask(machine, 'config', 'set', 'peers', ...(await Promise.all([...this.#running].map(addressOf))))
    await this.#start(machine)
    await this.#meet(machine)
  }

  /** Stops release 1, and starts the new build on the same state folder. */
  async upgrade(machine: Daemon) {
    await this.stop(machine)
    machine.main = SCRIPTS.new
    await this.#start(machine)
    await this.#meet(machine)
  }

  sourceOf(owner: Daemon) {
    return join(this.#lab.folder, `files-of-${owner.name}`)
  }

  /** Writes files of so many random bytes among the owner's, and backs all of them up to two holders. */
  async backUp(owner: Daemon, sizes: Record<string, number>) {
    const source = this.#lab.files(`files-of-${owner.name}`, sizes)
    if (!this.#owners.has(owner.name)) {
      await ask(owner, 'config', 'set', 'schedule', 'off')
      await ask(owner, 'add', source)
      this.#owners.add(owner.name)
    }
    const { snapshot, copies } = await ask(owner, 'backup')
    expect(copies).toBe(2)
    return { id: snapshot as string, files: digests(source) }
  }

  async expectRestores(owner: Daemon, { id, files }: Saved) {
    const target = mkdtempSync(join(this.#lab.folder, 'restored-'))
    await ask(owner, 'restore', id, '--target', target)
    expect(digests(join(target, this.sourceOf(owner)))).toEqual(files)
  }

  async #setUp(name: string, version: Version) {
    const machine = this.#lab.blank(name, { main: SCRIPTS[version] })
    const { offer = '1GB', ...others } = this.settings
    const made = await ask(machine, 'init', '--name', name, '--offer', offer, ...ON_LOOPBACK)
    machine.recoveryKey = made.recoveryKey
    for (const [key, value] of Object.entries(others)) await ask(machine, 'config', 'set', key, value)
    await this.#start(machine)
    return machine
  }

  async #start(machine: Daemon) {
    await machine.start()
    this.#running.add(machine)
  }

  async #join(machine: Daemon, inviter: Daemon) {
    const { code } = await ask(inviter, 'invite')
    expect(await ask(machine, 'join', code)).toMatchObject({ inviter: inviter.name })
  }

  #meet(machine: Daemon) {
    const others = namesOf([...this.#running].filter((other) => other !== machine))
    return eventually(async () => {
      const { neighbours } = await ask(machine, 'status')
      expect(namesOf(neighbours.filter(({ state }) => state === 'online'))).toEqual(others)
    })
  }
}

/** A snapshot, and the digests of the files that it should give back. */
export type Saved = Awaited<ReturnType<MixedCircle['backUp']>>

async function addressOf(machine: Daemon): Promise<string> {
  return (await ask(machine, 'status')).addresses[0]
}
