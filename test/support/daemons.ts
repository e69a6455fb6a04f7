import { createHash, randomBytes } from 'node:crypto'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, relative } from 'node:path'
import { expect, onTestFinished, vi } from 'vitest'
import { setConfig } from '../../src/config/file.js'
import type { Calls } from '../../src/control/api.js'
import { callDaemon } from '../../src/control/client.js'
import { DaemonProcess } from '../../src/local/processes.js'
import { initHome } from '../../src/node/setup/init.js'
import { kith, MAIN } from './kith.js'

export const LOOPBACK = '/ip4/127.0.0.1/tcp/0'
/** Longer than any test, so that a daemon that hangs fails its test and is not quietly killed. */
const PATIENCE_MS = 600_000

/** Waits for a condition. The limit only catches a hang. */
export function eventually<T>(check: () => T | Promise<T>) {
  return vi.waitFor(check, { timeout: 90_000, interval: 100 })
}

type Launch = Partial<Pick<Daemon, 'main' | 'env'>>

/** A state folder, and the built `kith daemon` on it as a process of its own. */
export class Daemon {
  recoveryKey = ''
  log = ''
  /** The script and the extra environment of its commands, and of the daemon from its next start. */
  main: string
  env: Record<string, string>
  #process: DaemonProcess | undefined

  constructor(
    readonly name: string,
    readonly home: string,
    { main = MAIN, env = {} }: Launch = {},
  ) {
    this.main = main
    this.env = env
  }

  get store() {
    return join(this.home, 'store')
  }

  async start() {
    const onLog = (lines: string) => {
      this.log += lines
    }
    const { main, env } = this
    this.#process = new DaemonProcess(this.home, { main, env, onLog, patienceMs: PATIENCE_MS })
    await this.#process.ready
  }

  signal(signal: NodeJS.Signals) {
    this.#process?.child.kill(signal)
  }

  /** Resolves with the exit code. */
  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    return this.#process?.end(signal)
  }

  async destroy() {
    await this.stop('SIGKILL')
    rmSync(this.home, { recursive: true, force: true })
  }

  /** Through the control socket, which is quicker than starting the command line. */
  call<Name extends keyof Calls>(name: Name, request = {} as Parameters<Calls[Name]>[0]) {
    return callDaemon(this.home, name, request)
  }

  kith(...args: string[]) {
    return kith(this.home, args, { main: this.main, env: this.env })
  }

  async set(changes: Record<string, unknown>) {
    await setConfig(this.home, changes)
    await this.call('reload')
  }

  async address() {
    return (await this.call('status')).addresses[0]
  }

  async online() {
    return (await this.call('status')).neighbours
      .filter(({ state }) => state === 'online')
      .map(({ name }) => name)
  }

  async holders() {
    return (await this.call('status')).backup.holders.map(({ name }) => name)
  }
}

/** Daemons on loopback with mDNS off. All of it is gone when the test ends. */
export class Daemons {
  readonly folder = mkdtempSync(join(tmpdir(), 'kith-test-'))
  readonly all: Daemon[] = []

  constructor() {
    onTestFinished(async ({ task }) => {
      if (task.result?.state === 'fail')
        for (const { name, log } of this.all) console.error(`--- ${name}\n${log.slice(-5000)}`)
      await Promise.all(this.all.map((daemon) => daemon.stop('SIGKILL')))
      rmSync(this.folder, { recursive: true, force: true })
    })
  }

  /** With no keys yet. */
  blank(name: string, launch?: Launch) {
    const daemon = new Daemon(name, join(this.folder, `home-${this.all.length}`), launch)
    this.all.push(daemon)
    return daemon
  }

  /** Running, and in no circle yet. */
  async add(name: string, settings = {}, launch?: Launch) {
    const daemon = this.blank(name, launch)
    const initial = { name, listen: LOOPBACK, mdns: false, schedule: 'off', offer: '1GB', ...settings }
    daemon.recoveryKey = (await initHome(daemon.home, initial)).recoveryKey
    await daemon.start()
    return daemon
  }

  /** Running, and each online to all the others. */
  async circle(names: string[], settings = {}) {
    const members = await Promise.all(names.map((name) => this.add(name, settings)))
    for (const member of members.slice(1))
      await member.call('join', { code: (await members[0].call('invite')).code })
    await eventually(async () => {
      for (const member of members) expect(await member.online()).toHaveLength(names.length - 1)
    })
    return members
  }

  named(name: string) {
    return this.all.findLast((daemon) => daemon.name === name) as Daemon
  }

  /** Through the command line, from the key and one member's address. */
  async recover(lost: Daemon, through: Daemon) {
    const heir = this.blank(lost.name)
    const args = ['recover', '--json', '--no-mdns', '--listen', LOOPBACK, '--peer', await through.address()]
    const recovered = await kith(heir.home, args, { input: lost.recoveryKey })
    expect(recovered, recovered.stderr).toMatchObject({ code: 0 })
    await heir.start()
    return heir
  }

  /** A folder of files. A number stands for so many random bytes. */
  files(name: string, contents: Record<string, number | string>) {
    const root = join(this.folder, name)
    for (const [path, content] of Object.entries(contents)) {
      mkdirSync(dirname(join(root, path)), { recursive: true })
      writeFileSync(join(root, path), typeof content === 'number' ? randomBytes(content) : content)
    }
    return root
  }

  /** Restores the latest snapshot, and gives the digests of what came back of `source`. */
  async restored(owner: Daemon, source: string) {
    const target = mkdtempSync(join(this.folder, 'restored-'))
    expect(await owner.call('restore', { snapshot: 'latest', target })).toMatchObject({ problems: [] })
    return digests(join(target, source))
  }
}

export function filesIn(root: string) {
  const entries = readdirSync(root, { recursive: true, withFileTypes: true })
  return entries.filter((entry) => entry.isFile()).map((entry) => join(entry.parentPath, entry.name))
}

export function digests(root: string) {
  const digest = (path: string) => createHash('sha256').update(readFileSync(path)).digest('hex')
  return Object.fromEntries(filesIn(root).map((path) => [relative(root, path), digest(path)]))
}
