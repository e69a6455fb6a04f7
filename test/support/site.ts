import { type Host, Lan } from './namespaces.js'

/** A LAN behind a router that does NAT, and lets nothing in but what is forwarded. All sites use one subnet, as homes do. */
export class Site {
  readonly #lan = new Lan()
  readonly #router = this.#lan.addHost('router', { defaultRoute: 'none' })
  /** The router's, on the network between the sites. */
  readonly outsideAddress: string

  /** `outside` stands for the internet, and each site on it needs its own `number`. */
  constructor(outside: Lan, number: number) {
    const [router, port] = [this.#router, `site${number}`]
    this.outsideAddress = `10.99.0.${number}`
    router.ip(`link add wan up type veth peer name ${port} netns ${outside.switch}`)
    outside.attach(port)
    router.ip(`address add ${this.outsideAddress}/24 dev wan`)
    router.sysctl('net.ipv4.ip_forward=1')
    router.nft(`table ip site {
      chain forwards { type nat hook prerouting priority dstnat; }
      chain leaving { type nat hook postrouting priority srcnat; oifname wan masquerade; }
      chain passing { type filter hook forward priority 0; iifname wan ct state new ct status & dnat == 0 drop; }
    }\n`)
  }

  addHost(name: string): Host {
    const host = this.#lan.addHost(name, { defaultRoute: 'none' })
    host.ip(`route add default via ${this.#router.address}`)
    return host
  }

  /** From outside only, as with many a home router. It replaces any earlier forward. */
  forward(port: number, to: Host): void {
    this.#router.nft(`flush chain ip site forwards
      add rule ip site forwards iifname wan tcp dport ${port} dnat to ${to.address}:4747\n`)
  }

  /** Kills every machine, and deletes its files. */
  close(): Promise<void> {
    return this.#lan.close()
  }
}
