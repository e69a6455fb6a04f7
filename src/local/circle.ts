import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as delay } from 'node:timers/promises'
import { KithError } from '../base/errors.js'
import { type Changes, setConfig } from '../config/file.js'
import { callDaemon } from '../control/client.js'
import { initHome } from '../node/setup/init.js'
import type { LocalCircle, LocalCircleOptions, LocalMachine } from '../public/local-circle.js'
import { Machine } from './machine.js'
import { runCommand } from './processes.js'

/** Up to here every member links to every other. */
const MAX_MACHINES = 32
const LOOPBACK = '/ip4/127.0.0.1/tcp/0'
const POLL_MS = 50
const MEET_TIMEOUT_MS = 120_000

export async function startLocalCircle(options: LocalCircleOptions = {}): Promise<LocalCircle> {
  const names = namesOf(options.machines ?? 3)
  const settings = {
    schedule: 'off',
    notify: 'off',
    ...options.settings,
    listen: LOOPBACK,
    mdns: false,
    store: 'store',
  }
  const circle = new Circle(await mkdtemp(join(tmpdir(), 'kith-circle-')), settings)
  try {
    await circle.found(names, options.signal ?? new AbortController().signal)
    return circle
  } catch (error) {
    await circle.stop()
    throw error
  }
}

function namesOf(machines: number | readonly string[]): readonly string[] {
  const count = typeof machines === 'number' ? machines : machines.length
  if (!Number.isInteger(count) || count < 1 || count > MAX_MACHINES) {
    throw new KithError('bad-circle', `A local circle has 1 to ${MAX_MACHINES} machines, not ${count}.`)
  }
  return typeof machines === 'number'
    ? Array.from({ length: count }, (_, at) => `machine-${at + 1}`)
    : machines
}

class Circle implements LocalCircle {
  readonly machines: Machine[] = []

  constructor(
    readonly folder: string,
    private readonly settings: Changes,
  ) {}

  async found(names: readonly string[], signal: AbortSignal): Promise<void> {
    for (const name of names) {
      const home = await this.#newHome()
      const { recoveryKey } = await initHome(home, { ...this.settings, name })
      this.#add(name, home, recoveryKey)
    }
    await Promise.all(this.machines.map((machine) => machine.start()))
    const [first, ...others] = this.machines
    for (const { home } of others) {
      const { code } = await callDaemon(first.home, 'invite', {}, { signal })
      await callDaemon(home, 'join', { code }, { signal })
    }
    await this.#meet(signal)
  }

  async recover(recoveryKey: string): Promise<LocalMachine> {
    const home = await this.#newHome()
    const peers = this.#addresses().flatMap((address) => ['--peer', address])
    const { exitCode, json } = await runCommand(
      home,
      ['recover', '--no-mdns', '--listen', LOOPBACK, ...peers],
      recoveryKey,
    )
    const { name, error } = json as { name: string; error: { code: string; message: string } }
    if (exitCode !== 0) throw new KithError(error.code, error.message)
    await setConfig(home, this.settings)
    await Promise.all(this.machines.filter((old) => old.name === name).map((old) => old.stop()))
    const machine = this.#add(name, home, recoveryKey)
    await machine.start()
    await this.#meet()
    return machine
  }

  async stop(): Promise<void> {
    await Promise.all(this.machines.map((machine) => machine.destroy()))
    await rm(this.folder, { recursive: true, force: true })
  }

  #newHome(): Promise<string> {
    return mkdtemp(join(this.folder, 'home-'))
  }

  #add(name: string, home: string, recoveryKey: string): Machine {
    const machine = new Machine(name, home, recoveryKey, () => this.#addresses())
    this.machines.push(machine)
    return machine
  }

  #addresses(): string[] {
    return this.machines.flatMap(({ address }) => address ?? [])
  }

  /** Waits until every running machine has every other online. */
  async #meet(signal?: AbortSignal): Promise<void> {
    const running = this.machines.filter(({ address }) => address)
    const deadlineMs = performance.now() + MEET_TIMEOUT_MS
    for (const { home, name } of running) {
      for (;;) {
        const { neighbours } = await callDaemon(home, 'status', {})
        if (neighbours.filter(({ state }) => state === 'online').length >= running.length - 1) break
        if (performance.now() > deadlineMs) {
          throw new KithError(
            'not-met',
            `${name} does not reach the other daemons. Check that loopback is up.`,
          )
        }
        await delay(POLL_MS, undefined, { signal })
      }
    }
  }
}
