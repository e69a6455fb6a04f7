import { type ChildProcess, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, mkdirSync, mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

const SUBNET = '10.77.0'
let lansMade = 0

function ip(...args: string[]): void {
  execFileSync('ip', args, { stdio: 'pipe' })
}

export interface HostOptions {
  /** Addresses of a tunnel that leads nowhere. The kernel lists it before the LAN's `eth0`. */
  vpn?: string[]
  vpnName?: string
  /** Which interface has the default route, and so takes multicast. */
  defaultRoute?: 'lan' | 'vpn' | 'none'
}

/** A machine with its own network namespace, host name and home folder. */
export class Host {
  readonly #children = new Set<ChildProcess>()
  address = ''

  constructor(
    readonly name: string,
    readonly namespace: string,
    /** Its user's home folder. */
    readonly folder: string,
    /** The other end of its `eth0`, in the switch's namespace. */
    readonly port: string,
  ) {}

  ip(command: string): void {
    ip('-n', this.namespace, ...command.split(' '))
  }

  /** As a DHCP lease does: the old address goes, and its routes with it. */
  setAddress(lastByte: number, defaultRoute = true): void {
    this.ip('-4 address flush dev eth0')
    this.address = `${SUBNET}.${lastByte}`
    this.ip(`address add ${this.address}/24 dev eth0`)
    if (defaultRoute) this.ip('route add default dev eth0')
  }

  /** Leaves `eth0` with these addresses alone, and no default route. They are usable at once. */
  setAddresses(...addresses: string[]): void {
    this.ip('address flush dev eth0')
    for (const address of addresses)
      this.ip(`address add ${address} dev eth0${address.includes(':') ? ' nodad' : ''}`)
    this.address = addresses[0].split('/')[0]
  }

  sysctl(setting: string): void {
    ip('netns', 'exec', this.namespace, 'sysctl', '-qw', setting)
  }

  nft(input: string): void {
    execFileSync('ip', ['netns', 'exec', this.namespace, 'nft', '-f', '-'], { input })
  }

  /** Replaces the nftables rules for incoming packets, such as `tcp dport 4747 drop`. */
  firewall(...rules: string[]): void {
    const chain = ['type filter hook input priority 0', ...rules].join('\n')
    this.nft(`flush ruleset\ntable inet test {\nchain input {\n${chain}\n}\n}\n`)
  }

  /** Each wrapper replaces itself with the next, so the child is the command. It dies with this process. */
  spawn(command: string[], environment: Record<string, string> = {}, channel: 'ipc' | 'ignore' = 'ignore') {
    const named = ['unshare', '--uts', 'sh', '-c', 'hostname "$0" && exec "$@"', this.name]
    const args = ['netns', 'exec', this.namespace, 'setpriv', '--pdeathsig', 'KILL', ...named, ...command]
    const env = {
      PATH: process.env.PATH,
      HOME: this.folder,
      DBUS_SESSION_BUS_ADDRESS: 'disabled:',
      ...environment,
    }
    const child = spawn('ip', args, { cwd: this.folder, env, stdio: ['ignore', 'pipe', 'pipe', channel] })
    this.#children.add(child)
    return child.on('close', () => this.#children.delete(child))
  }

  /** The `launch` of a DaemonProcess that runs here. */
  launch = (command: string[], environment?: Record<string, string>) =>
    this.spawn(command, environment, 'ipc')

  async run(command: string[], environment?: Record<string, string>) {
    const child = this.spawn(command, environment)
    const output = { stdout: '', stderr: '' }
    for (const stream of ['stdout', 'stderr'] as const) {
      child[stream].setEncoding('utf8').on('data', (text) => {
        output[stream] += text
      })
    }
    const [exitCode] = await once(child, 'close')
    return { exitCode, ...output }
  }

  /** Kills all that runs here. */
  async powerOff(): Promise<void> {
    await Promise.all([...this.#children].map((child) => child.kill('SIGKILL') && once(child, 'exit')))
  }
}

/** Hosts on a bridge, which has a namespace of its own: no packet can leave. Needs root and iproute2. */
export class Lan {
  readonly #prefix = `kith-${process.pid}-${lansMade++}`
  readonly #hosts: Host[] = []
  readonly #folder: string
  /** The namespace of the bridge `br0`. */
  readonly switch = `${this.#prefix}-switch`

  constructor() {
    if (process.getuid?.() !== 0) throw new Error('Network namespaces need root, iproute2 and nftables.')
    deleteNamespaces((_, pid) => !existsSync(`/proc/${pid}`))
    ip('netns', 'add', this.switch)
    this.#folder = mkdtempSync(join(tmpdir(), 'kith-lan-'))
    // With snooping and no querier, whether multicast arrives would depend on timing.
    ip('-n', this.switch, 'link', 'add', 'br0', 'up', 'type', 'bridge', 'mcast_snooping', '0')
  }

  /** Hosts get the addresses 10.77.0.1, 10.77.0.2 and so on. */
  addHost(name: string, { vpn = [], vpnName = 'tun0', defaultRoute = 'lan' }: HostOptions = {}): Host {
    const number = this.#hosts.length + 1
    const host = new Host(name, `${this.#prefix}-${number}`, join(this.#folder, `${number}`), `port${number}`)
    this.#hosts.push(host)
    mkdirSync(host.folder)
    ip('netns', 'add', host.namespace)
    host.ip('link set lo up')
    if (vpn.length > 0) this.#plug(host, vpnName, `nowhere${number}`)
    for (const address of vpn) host.ip(`address add ${address}/32 dev ${vpnName}`)
    this.#plug(host, 'eth0', host.port)
    this.attach(host.port)
    host.setAddress(number, false)
    if (defaultRoute !== 'none') host.ip(`route add default dev ${defaultRoute === 'vpn' ? vpnName : 'eth0'}`)
    return host
  }

  /** Puts an interface that is in the switch's namespace on the bridge. */
  attach(port: string): void {
    ip('-n', this.switch, 'link', 'set', port, 'master', 'br0', 'up')
  }

  /** Slows a host's link in both directions, each with a queue of 100 ms. */
  shape({ namespace, port }: Host, mbit: number): void {
    const bucket = `root tbf rate ${mbit}mbit burst ${Math.max(8000, mbit * 2500)} latency 100ms`.split(' ')
    execFileSync('tc', ['-n', namespace, 'qdisc', 'replace', 'dev', 'eth0', ...bucket])
    execFileSync('tc', ['-n', this.switch, 'qdisc', 'replace', 'dev', port, ...bucket])
  }

  async close(): Promise<void> {
    await Promise.all(this.#hosts.map((host) => host.powerOff()))
    deleteNamespaces((name) => name.startsWith(`${this.#prefix}-`))
    rmSync(this.#folder, { recursive: true, force: true })
  }

  #plug(host: Host, device: string, port: string): void {
    host.ip(`link add ${device} type veth peer name ${port} netns ${this.switch}`)
    host.ip(`link set ${device} up`)
    ip('-n', this.switch, 'link', 'set', port, 'up')
  }
}

/** Considers only those that a Lan made. Their names hold its process id, so that a killed run is cleaned up. */
function deleteNamespaces(chosen: (name: string, pid: string) => boolean): void {
  for (const name of existsSync('/run/netns') ? readdirSync('/run/netns') : []) {
    const pid = /^kith-(\d+)-\d+-(\d+|switch)$/.exec(name)?.[1]
    if (!pid || !chosen(name, pid)) continue
    try {
      ip('netns', 'delete', name)
    } catch (error) {
      // Test files that start together clear up after the same killed run.
      if (existsSync(join('/run/netns', name))) throw error
    }
  }
}
