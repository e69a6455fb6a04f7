import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { eventually } from './daemons.js'

/** A session bus of the test's own, and dunst on a virtual screen. The bus can start no service by itself. */
export class Desktop {
  readonly address: string

  constructor(
    readonly folder: string,
    address = `unix:path=${folder}/bus`,
  ) {
    this.address = address
  }

  async startBus() {
    const config = join(this.folder, 'bus.conf')
    const policy = '<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>'
    writeFileSync(
      config,
      `<busconfig><type>session</type><listen>${this.address}</listen><auth>EXTERNAL</auth><policy context="default">${policy}</policy></busconfig>`,
    )
    await once(this.#spawn('dbus-daemon', [`--config-file=${config}`, '--print-address']).stdout, 'data')
  }

  async logIn() {
    const screen = this.#spawn('Xvfb', ['-displayfd', '1', '-nolisten', 'tcp'])
    const [number] = await once(screen.stdout, 'data')
    const config = join(this.folder, 'dunstrc')
    writeFileSync(config, '[global]\nmarkup = full\nstack_duplicates = false\n')
    this.#spawn('dunst', ['-config', config], { DISPLAY: `:${String(number).trim()}` })
    await eventually(() => this.#dunstctl('count'))
  }

  /** All that has been shown, oldest first. */
  shown(): { summary: string; body: string }[] {
    this.#dunstctl('close-all')
    return JSON.parse(this.#dunstctl('history'))
      .data[0].toSorted((a, b) => a.id.data - b.id.data)
      .map(({ summary, body }) => ({ summary: summary.data, body: body.data }))
  }

  #env() {
    return { PATH: process.env.PATH, HOME: this.folder, DBUS_SESSION_BUS_ADDRESS: this.address }
  }

  #dunstctl(command: string) {
    return execFileSync('dunstctl', [command], { env: this.#env(), encoding: 'utf8', stdio: 'pipe' })
  }

  #spawn(program: string, args: string[], env = {}) {
    const child = spawn(program, args, {
      env: { ...this.#env(), ...env },
      stdio: ['ignore', 'pipe', 'ignore'],
    })
    onTestFinished(() => void child.kill())
    return child
  }
}
