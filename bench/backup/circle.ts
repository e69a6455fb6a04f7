import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { setConfig } from '../../dist/config/file.js'
import { callDaemon } from '../../dist/control/client.js'
import { initHome } from '../../dist/node/setup/init.js'
import { type Cost, cpuSeconds, memoryBytes, remove, timed } from './processes.js'

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))
const SETTINGS = { listen: '/ip4/127.0.0.1/tcp/0', mdns: false, schedule: 'off', offer: '1TB' }

interface Member {
  readonly home: string
  readonly child: ChildProcess
  readonly pid: number
}

/** An owner and its neighbours, as real daemons on loopback. */
export class Circle {
  readonly members: Member[] = []

  private constructor(readonly folder: string) {}

  static async use<T>(
    scratch: string,
    {
      source,
      neighbours = 2,
      ownerEnv = {},
    }: { source: string; neighbours?: number; ownerEnv?: Record<string, string> },
    work: (circle: Circle) => Promise<T>,
  ): Promise<T> {
    const circle = new Circle(mkdtempSync(join(scratch, 'kith-')))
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
      const running = circle.members.filter(({ child }) => child.exitCode === null && child.kill())
      await Promise.all(running.map(({ child }) => once(child, 'close')))
      await remove(circle.folder)
    }
  }

  /** Runs the command line on the owner. The processor time is that of every daemon too, and the peak the owner's. */
  async kith(...args: string[]): Promise<Cost> {
    const daemons = () => this.members.reduce((sum, { pid }) => sum + cpuSeconds(pid), 0)
    const before = daemons()
    const cost = await timed(process.execPath, [MAIN, ...args, '--home', this.members[0].home])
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
    await initHome(home, { name, ...SETTINGS, ...settings })
    // With a channel, a daemon says when it is up, and ends when this process does.
    const child = spawn(process.execPath, [MAIN, 'daemon', '--home', home], {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      env: { ...process.env, ...env },
    })
    this.members.push({ home, child, pid: child.pid as number })
    const [first] = await Promise.race([once(child, 'message'), once(child, 'close')])
    if (first !== 'ready') throw new Error(`The daemon ${name} did not start.`)
    return home
  }
}
