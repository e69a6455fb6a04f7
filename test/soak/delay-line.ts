import { execFileSync, spawn } from 'node:child_process'
import { accessSync } from 'node:fs'
import { join } from 'node:path'
import type { Host, Lan } from '../support/namespaces.js'
import { until } from './waiting.js'

/** Milliseconds each way, and the jitter, which also reorders packets. */
const DELAY = '80+40'

/**
 * A slow detour between a host and the LAN's bridge, and a function that switches to it and back. It is made of
 * two tap devices and wirefilter, so that it works on a kernel without netem.
 */
export async function delayLine(lan: Lan, host: Host, fail: (error: Error) => void) {
  const ip = (command: string) => execFileSync('ip', ['-n', lan.switch, ...command.split(' ')])
  const run = (...command: string[]) =>
    spawn('ip', ['netns', 'exec', lan.switch, ...command], { stdio: ['pipe', 'ignore', 'ignore'] }).on(
      'close',
      () => fail(new Error(`${command[0]} has ended. Are vde-switch and vde-wirefilter installed?`)),
    )
  const [bridge, near, far] = ['side', 'near', 'far'].map((name) => `${name}-${host.port}`)
  ip(`link add ${bridge} up type bridge mcast_snooping 0`)
  for (const [tap, master] of [
    [near, bridge],
    [far, 'br0'],
  ]) {
    ip(`tuntap add mode tap name ${tap}`)
    ip(`link set ${tap} master ${master} up`)
  }
  const socket = join(host.folder, 'hub')
  run('vde_switch', '--hub', '--tap', near, '--sock', socket)
  await until('the hub listens', () => accessSync(join(socket, 'ctl')))
  run('wirefilter', '-v', `${socket}:tap://${far}`, '-d', DELAY)
  return (slow: boolean) => ip(`link set ${host.port} master ${slow ? bridge : 'br0'}`)
}
