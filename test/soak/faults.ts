import { once } from 'node:events'
import { setTimeout as delay } from 'node:timers/promises'
import { type Random, seededRandom, shuffled } from '../../src/protocol/random.js'
import type { Machine } from './machine.js'
import { flipBit, wipeStore } from './stores.js'
import type { User } from './user.js'

const AT_ONCE = 3
/** Longer than a link survives in silence, plus `repairAfter`: the others give the machine up, and move its copies. */
const LONG_MS = 32_000
const LONG_CHANCE = 0.08
/** How long a fault lies in wait for a command to strike. */
const AMBUSH_MS = 2000

export interface Stage {
  readonly machines: readonly Machine[]
  /** Never killed or stopped, so that a leak has time to show. */
  readonly longLived: readonly Machine[]
  readonly users: readonly User[]
  readonly setSlow: ReadonlyMap<Machine, (slow: boolean) => void>
  readonly say: (line: string) => void
}

interface Strike extends Stage {
  readonly victim: Machine
  readonly random: Random
  readonly lasting: () => Promise<void>
}

interface Kind {
  /** A machine suffers one fault at a time in each part, so its daemon can be killed while its disk is full. */
  readonly part: 'daemon' | 'firewall' | 'cable' | 'disk' | 'blobs'
  readonly weight: number
  readonly endsDaemon?: boolean
  /** Resolves when the fault is over, with false if it could not be made without destroying a last copy. */
  strike(strike: Strike): Promise<unknown>
}

async function restart({ victim, lasting }: Strike, signal: 'SIGKILL' | 'SIGTERM', meanwhile = () => true) {
  await victim.stop(signal)
  await lasting()
  const done = meanwhile()
  await victim.start()
  return done
}

async function during({ lasting }: Strike, begin: () => unknown, end: () => unknown) {
  begin()
  await lasting()
  end()
}

function filter(strike: Strike, rule: string) {
  const { host } = strike.victim
  return during(
    strike,
    () => host.firewall(rule),
    () => host.firewall(),
  )
}

const KINDS: Record<string, Kind> = {
  kill: { part: 'daemon', weight: 3, endsDaemon: true, strike: (strike) => restart(strike, 'SIGKILL') },
  stop: { part: 'daemon', weight: 1, endsDaemon: true, strike: (strike) => restart(strike, 'SIGTERM') },
  'wiped store': {
    part: 'daemon',
    weight: 2,
    endsDaemon: true,
    strike: (strike) => restart(strike, 'SIGKILL', () => wipeStore(strike.victim, strike.machines)),
  },
  'restart on a full disk': {
    part: 'daemon',
    weight: 1,
    endsDaemon: true,
    async strike({ victim, lasting }) {
      await victim.stop('SIGKILL')
      const free = victim.fillDisk()
      await victim.start()
      await lasting().then(free)
    },
  },
  freeze: {
    part: 'daemon',
    weight: 2,
    strike: (strike) =>
      during(
        strike,
        () => strike.victim.signal('SIGSTOP'),
        () => strike.victim.signal('SIGCONT'),
      ),
  },
  partition: {
    part: 'firewall',
    weight: 3,
    strike(strike) {
      const others = strike.machines.filter((machine) => machine !== strike.victim)
      const cutOff = shuffled(others, strike.random).slice(Math.floor(strike.random() * others.length))
      return filter(strike, `ip saddr { ${cutOff.map(({ host }) => host.address)} } drop`)
    },
  },
  'packet loss': {
    part: 'firewall',
    weight: 2,
    strike: (strike) =>
      filter(strike, `numgen random mod 100 < ${5 + Math.floor(strike.random() * 30)} drop`),
  },
  delay: {
    part: 'cable',
    weight: 2,
    strike(strike) {
      const setSlow = strike.setSlow.get(strike.victim)
      return during(
        strike,
        () => setSlow(true),
        () => setSlow(false),
      )
    },
  },
  'flipped bit': {
    part: 'blobs',
    weight: 3,
    strike: async ({ victim, machines, random }) => flipBit(victim, machines, random),
  },
  'full disk': {
    part: 'disk',
    weight: 3,
    strike: ({ victim, lasting }) => lasting().then(victim.fillDisk()),
  },
}

/** The seed fixes the faults, their order and their length. What each one interrupts is up to the machine. */
export class Faults {
  readonly counts = new Map<string, number>()
  total = 0
  /** Those that began while a command was running. */
  midCommand = 0
  readonly #stage: Stage
  readonly #random: Random
  readonly #active = new Map<string, Promise<void>>()
  /** Drawn like cards, so that even a short run tries every kind. */
  #deck: string[] = []

  constructor(stage: Stage, seed: number) {
    this.#stage = stage
    this.#random = seededRandom(seed, 'faults')
  }

  /** Resolves when there have been so many in all, and the last is over. */
  async inflictUntil(total: number) {
    while (this.total < total) {
      if (this.total + this.#active.size < total) await this.#beginNext()
      else await Promise.race(this.#active.values())
    }
  }

  async #beginNext() {
    const stage = this.#stage
    const random = seededRandom(this.#random())
    if (this.#deck.length === 0) {
      const cards = Object.entries(KINDS).flatMap(([name, { weight }]) => Array(weight).fill(name))
      this.#deck = shuffled(cards, random)
    }
    const name = this.#deck.pop()
    const { part, endsDaemon, strike } = KINDS[name]
    const candidates = stage.machines.filter((machine) => !(endsDaemon && stage.longLived.includes(machine)))
    const [victim] = shuffled(candidates, random)
    const lengthMs = random() < LONG_CHANCE ? LONG_MS : 500 + random() * 5000
    const place = `${victim.name} ${part}`
    while (this.#active.size >= AT_ONCE || this.#active.has(place)) await Promise.race(this.#active.values())

    const target = stage.users.find(({ machine }) => machine === victim) ?? stage.users[0]
    await once(target, 'command', { signal: AbortSignal.timeout(AMBUSH_MS) }).catch(() => {})
    await delay(random() * 250)
    const isMidCommand = stage.users.some(({ isBusy }) => isBusy)
    stage.say(`${victim.name}: ${name}${part === 'blobs' ? '' : ` for ${(lengthMs / 1000).toFixed(1)} s`}`)
    const over = strike({ ...stage, victim, random, lasting: () => delay(lengthMs) }).then((done) => {
      this.#active.delete(place)
      if (done === false) return stage.say(`${victim.name}: no copy to spare, so that ${name} does not count`)
      this.counts.set(name, (this.counts.get(name) ?? 0) + 1)
      this.total++
      this.midCommand += Number(isMidCommand)
    })
    this.#active.set(place, over)
  }
}
