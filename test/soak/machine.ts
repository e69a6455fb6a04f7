import { execFileSync } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import type { Calls } from '../../src/control/api.js'
import { callDaemon } from '../../src/control/client.js'
import { DaemonProcess } from '../../src/local/processes.js'
import { initHome } from '../../src/node/setup/init.js'
import { isDiskFull } from '../../src/storage/durable.js'
import type { Host } from '../support/namespaces.js'
import { PATIENCE_MS, withoutHanging } from './waiting.js'

const PROBE = fileURLToPath(new URL('probe.cjs', import.meta.url))
const DISK_BYTES = 96 * 2 ** 20

/** A daemon on a host of the LAN. Its state folder, and the store in it, are on a small disk of their own. */
export class Machine {
  readonly name: string
  readonly home: string
  readonly store: string
  log = ''
  #daemon: DaemonProcess | undefined

  /** `fail` ends the soak. */
  constructor(
    readonly host: Host,
    readonly fail: (error: Error) => void,
  ) {
    this.name = host.name
    this.home = join(host.folder, 'state')
    this.store = join(this.home, 'store')
  }

  async setUp(settings: Record<string, unknown>) {
    mkdirSync(this.home)
    execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${DISK_BYTES},mode=700`, 'tmpfs', this.home])
    await initHome(this.home, { name: this.name, notify: 'off', ...settings })
    await this.start()
  }

  async start() {
    const daemon = new DaemonProcess(this.home, {
      // The soak reports a hang before the daemon would be killed for it.
      patienceMs: 2 * PATIENCE_MS,
      launch: ([node, ...args]) => this.host.launch([node, '--expose-gc', '--require', PROBE, ...args]),
      onLog: (lines) => {
        this.log += lines
        if (lines.includes('MaxListenersExceeded')) this.fail(new Error(`${this.name} leaks: ${lines}`))
      },
    })
    this.#daemon = daemon
    daemon.child.on('close', (code, signal) => {
      if (this.#daemon === daemon)
        this.fail(new Error(`${this.name} died by itself (${signal ?? code}):\n${this.log.slice(-1500)}`))
    })
    await withoutHanging(`The start of ${this.name}`, daemon.ready)
  }

  async stop(signal: 'SIGTERM' | 'SIGKILL') {
    const daemon = this.#daemon
    this.#daemon = undefined
    const code = await withoutHanging(`The stop of ${this.name}`, daemon.end(signal))
    if (signal === 'SIGTERM' && code !== 0) throw new Error(`${this.name} exited with ${code} on SIGTERM.`)
  }

  signal(signal: NodeJS.Signals) {
    this.#daemon.child.kill(signal)
  }

  call<Name extends keyof Calls>(name: Name, request = {} as Parameters<Calls[Name]>[0]) {
    return withoutHanging(`${name} on ${this.name}`, callDaemon(this.home, name, request))
  }

  /** How often it has logged each warning and error. */
  complaints() {
    const counts = new Map<string, number>()
    for (const [, message] of this.log.matchAll(/^\{"level":"(?:warn|error)".*"msg":"(.*)"\}$/gm))
      counts.set(message, (counts.get(message) ?? 0) + 1)
    return counts
  }

  /** Leaves no free byte, and returns what frees the space again. */
  fillDisk() {
    const ballast = join(this.home, `ballast-${randomUUID()}`)
    try {
      writeFileSync(ballast, Buffer.alloc(DISK_BYTES))
    } catch (error) {
      if (!isDiskFull(error)) throw error
    }
    return () => rmSync(ballast)
  }

  /** Memory is what a full collection leaves. The heap is without compiled code, which grows for a long time. */
  async resources() {
    const daemon = this.#daemon.child
    this.signal('SIGUSR2')
    const [line] = await once(daemon.stdout, 'data')
    const { heapUsed, codeBytes, external, rss } = JSON.parse(line)
    const descriptors = readdirSync(`/proc/${daemon.pid}/fd`).length
    return {
      descriptors,
      heapBytes: heapUsed - codeBytes,
      codeBytes,
      bufferBytes: external,
      residentBytes: rss,
    }
  }
}
