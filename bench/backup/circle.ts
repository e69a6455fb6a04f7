import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { KITH_SCRIPT } from '../../dist/base/package-file.js'
import { setConfig } from '../../dist/config/file.js'
import { callDaemon } from '../../dist/control/client.js'
import { DaemonProcess } from '../../dist/local/processes.js'
import { initHome } from '../../dist/node/setup/init.js'
import type { Host } from '../../test/support/namespaces.js'
import { type Cost, cpuSeconds, memoryBytes, remove, timed } from './processes.js'

const SETTINGS = { notify: 'off', mdns: false, schedule: 'off', offer: '1TB' }

interface Member {
  readonly home: string
  readonly daemon: DaemonProcess
  readonly pid: number
}

/** An owner and its neighbours, as real daemons on loopback or on the given hosts. */
export class Circle {
  readonly members: Member[] = []

  private constructor(
    readonly folder: string,
    readonly hosts: readonly Host[],
  ) {}

  static async use<T>(
    scratch: string,
    {
      source,
      neighbours = 2,
      ownerEnv = {},
      hosts = [],
    }: { source: string; neighbours?: number; ownerEnv?: Record<string, string>; hosts?: readonly Host[] },
    work: (circle: Circle) => Promise<T>,
  ): Promise<T> {
    const circle = new Circle(mkdtempSync(join(scratch, 'kith-')), hosts)
    try {
      await circle.#start('owner', { paths: [source] }, ownerEnv)
      const owner = circle.members[0].home
      for (let i = 0; i < neighbours; i++) {
        const home = await circle.#start(`holder${i}`, {}, {})
        await callDaemon(home, 'join', { code: (await callDaemon(owner, 'invite', {})).code })
      }
      for (const { home } of circle.members) {
        const online = async () =>
          (await callDaemon(home, 'status', {})).neighbours.filter(({ state }) => state === 'online')
        while ((await online()).length < neighbours) await setTimeout(100)
      }
      return await work(circle)
    } finally {
      await Promise.all(circle.members.map(({ daemon }) => daemon.end('SIGTERM')))
      await remove(circle.folder)
    }
  }

  /** Runs the command line on the owner. The processor time is that of every daemon too, and the peak the owner's. */
  async kith(...args: string[]): Promise<Cost> {
    const daemons = () => this.members.reduce((sum, { pid }) => sum + cpuSeconds(pid), 0)
    const before = daemons()
    const cost = await timed(process.execPath, [KITH_SCRIPT, ...args, '--home', this.members[0].home])
    return {
      ...cost,
      cpuSeconds: cost.cpuSeconds + daemons() - before,
      peakBytes: memoryBytes(this.members[0].pid),
    }
  }

  async set(member: number, changes: Record<string, unknown>): Promise<void> {
    await setConfig(this.members[member].home, changes)
    await callDaemon(this.members[member].home, 'reload', {})
  }

  holderPeakBytes(): number {
    return Math.max(...this.members.slice(1).map(({ pid }) => memoryBytes(pid)))
  }

  async #start(name: string, settings: object, env: Record<string, string>): Promise<string> {
    const home = join(this.folder, name)
    const host = this.hosts[this.members.length]
    const listen = `/ip4/${host?.address ?? '127.0.0.1'}/tcp/0`
    await initHome(home, { name, listen, ...SETTINGS, ...settings })
    const daemon = new DaemonProcess(home, { env, launch: host?.launch })
    this.members.push({ home, daemon, pid: daemon.child.pid as number })
    await daemon.ready
    return home
  }
}
