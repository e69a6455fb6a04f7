import { type Clock, within } from '../../base/clock.js'
import { KithError } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import type { Config } from '../../config/config.js'
import type { PlaceRequest, PlaceResult } from '../../control/api.js'
import { type Reason, reasonToPlace, toleranceOf, tooFull } from '../../protocol/policy/replan.js'
import {
  bySite,
  enterRun,
  type NeighbourFacts,
  type Settled,
  type Standing,
  settle,
} from '../../protocol/policy/standing.js'
import type { Decision, Machine } from '../../protocol/program.js'
import { PROGRAMS } from '../../protocol/programs.js'
import type { StoreUsage } from '../../storage/store.js'
import type { Peers } from '../network/peers.js'
import type { RunResult, Seat } from '../rounds/run.js'
import { Synchronizer } from '../rounds/synchronizer.js'
import { MAX_AMOUNT } from '../rounds/wire.js'
import type { PlanFile } from './plan-file.js'
import { copiesOf, describeRun } from './report.js'
import { whyChosen } from './why.js'

/** How long another machine's run waits for this one to measure files that it has never backed up. */
const ESTIMATE_PATIENCE_MS = 3000

/** What a machine brings to a run. */
export interface Situation {
  /** Brings the answers below up to date, which before a first backup takes a scan of the files. */
  refresh(): Promise<void>
  sizeBytes(): number
  usage(): StoreUsage
  uptime(): number
  neighbours(): ReadonlyMap<string, NeighbourFacts>
}

export interface PlacerParts {
  readonly peers: Peers
  readonly situation: Situation
  readonly plan: PlanFile
  readonly config: () => Config
  readonly onPlaced: () => void
  readonly clock: Clock
  readonly log: Log
}

export interface PlaceOrder extends PlaceRequest {
  /** For so many copies, away holders lose their place. */
  readonly anewCopies?: number
  /** It was not asked for with `kith place`. */
  readonly automatic?: boolean
  /** Neighbours that take no part, and lose this machine's shares. */
  readonly without?: readonly string[]
}

interface OwnSeat extends Seat {
  /** The plan that this machine came with, and the one that a decision makes of it. */
  readonly before: Settled | undefined
  after(decision: Decision): Settled
}

/** Puts this machine's situation into runs, its own and others', and keeps what they decide. */
export class Placer {
  readonly counters = { placements: 0, rounds: 0 }
  readonly #parts: PlacerParts
  readonly #synchronizer: Synchronizer

  constructor(parts: PlacerParts) {
    const { peers, situation, clock, log } = parts
    const { circle, links } = peers
    this.#parts = parts
    this.#synchronizer = new Synchronizer({
      self: circle.self,
      links: () => links.all(),
      programs: PROGRAMS,
      enter: async (neighbours, algorithm) => {
        await within(
          clock,
          ESTIMATE_PATIENCE_MS,
          situation.refresh().catch(() => {}),
        )
        const seat = this.#seat(neighbours, {})
        return algorithm === 'local' && seat.machine.replicas > 1 ? onlyHolding(seat) : seat
      },
      clock,
      log,
    })
    links.on(
      'message',
      (link, message) => message.type === 'run' && this.#synchronizer.receive(link, message),
    )
    links.on('up', ({ id }) => this.#synchronizer.linkOpened(id))
    links.on('down', ({ id }) => this.#synchronizer.linkClosed(id))
  }

  reason(): Reason | undefined {
    return reasonToPlace(this.#standing({}), this.#parts.plan.settled)
  }

  async place(order: PlaceOrder, signal: AbortSignal): Promise<PlaceResult> {
    return (await this.#run(order, signal, () => true)) as PlaceResult
  }

  async placeIfNeeded(signal: AbortSignal): Promise<void> {
    const without = this.reason() === 'room' ? this.tooFull() : []
    await this.#run({ automatic: true, without }, signal, () => this.reason() !== undefined)
  }

  /**
   * The neighbours that have no room for a whole copy now. A run beside release 1 sees only what owners claim, and
   * not the leftovers that also lie in a store, so it could give them one. With no better neighbour online, none is named.
   */
  tooFull(): string[] {
    const standing = this.#standing({})
    const full = standing.split ? [] : tooFull(standing, standing.size)
    const shares = this.#parts.plan.settled?.shares
    const isBetter = (id: string): boolean => !full.includes(id) && !shares?.has(id)
    return this.#parts.peers.links.all().some(({ id }) => isBetter(id)) ? full : []
  }

  stop(): Promise<void> {
    return this.#synchronizer.stop()
  }

  async #run(
    order: PlaceOrder,
    signal: AbortSignal,
    stillWanted: () => boolean,
  ): Promise<PlaceResult | undefined> {
    const { config, log } = this.#parts
    const { algorithm = config().algorithm, seed = 1, dryRun = false, automatic = false } = order
    if (algorithm === 'local' && (order.replicas ?? config().replicas) > 1) {
      throw new KithError(
        'replicas-unsupported',
        '`local` places one copy only (r = 1). Use `level` or `congest`, or ask for `--replicas 1`.',
      )
    }
    const reason = this.reason()
    let seat: OwnSeat | undefined
    const enter = async (neighbours: readonly string[]): Promise<Seat> => {
      seat = this.#seat(neighbours, order)
      return seat
    }
    const run = await this.#synchronizer.run(
      { algorithm, seed, dryRun, automatic, excluded: [...(order.without ?? [])] },
      enter,
      signal,
      stillWanted,
    )
    if (!run || !seat) return undefined
    this.counters.rounds += run.rounds
    const result = { algorithm, dryRun, ...this.#describe(run, seat) }
    log.info(
      { algorithm, dryRun, reason, rounds: run.rounds, messages: run.messages, moves: result.moves.length },
      'placed',
    )
    return result
  }

  #describe(
    { outcomes, rounds, messages, decision }: RunResult,
    seat: OwnSeat,
  ): Omit<PlaceResult, 'algorithm' | 'dryRun'> {
    const [own] = outcomes
    const { shares, motives } = seat.after(decision)
    const isAway = (id: string): boolean => !seat.links.some((link) => link.id === id)
    const holders = [...shares]
      .sort(([a], [b]) => Number(isAway(a)) - Number(isAway(b)))
      .map(([id, bytes]) => {
        const [name, site] = [this.#nameOf(id), this.#parts.peers.circle.siteOf(id)]
        const hadShare = seat.before?.shares.has(id) ?? false
        return {
          name,
          bytes,
          why: whyChosen({ name, site, motive: motives?.get(id), hadShare, isAway: isAway(id) }),
        }
      })
    return {
      replicas: own.replicas,
      // With nothing to back up, no copy is missing.
      copies: own.size === 0 ? own.replicas : copiesOf(own),
      holders,
      rounds,
      messages,
      ...describeRun(outcomes, (id) => this.#nameOf(id)),
    }
  }

  #seat(neighbours: readonly string[], order: PlaceOrder): OwnSeat {
    const { peers, situation, plan, onPlaced } = this.#parts
    const standing = this.#standing(order)
    const entry = enterRun(standing, plan.settled, neighbours, order.anewCopies ?? 0)
    const { size, replicas, split, offer } = standing
    const { owners, releasedBytes } = situation.usage()
    let fixedLoad = 0
    for (const [id, bytes] of owners) if (!neighbours.includes(id)) fixedLoad += bytes
    const limit = Math.max(0, offer - releasedBytes)
    const machine: Machine = {
      id: peers.circle.self,
      size,
      replicas,
      split,
      parked: entry.parked,
      offer,
      limit,
      fixedLoad,
      site: standing.site,
      parkedAt: bySite(standing, entry.parkedShares),
      uptime: situation.uptime(),
    }
    const links = entry.links.map((link) => ({ ...link, stored: owners.get(link.id) ?? 0 }))
    const before = plan.settled
    const after = (decision: Decision): Settled => settle(standing, before, entry, decision)
    const commit = async (decision: Decision): Promise<void> => {
      const saved = plan.save(after(decision))
      this.counters.placements++
      onPlaced()
      await saved
    }
    return { machine, links, tolerance: toleranceOf(standing), before, after, commit }
  }

  #standing({ replicas, without = [] }: PlaceOrder): Standing {
    const { situation, config, peers } = this.#parts
    const { offeredBytes, usedBytes, releasedBytes } = situation.usage()
    const neighbours = [...situation.neighbours()].filter(([id]) => !without.includes(id))
    return {
      size: Math.min(situation.sizeBytes(), MAX_AMOUNT),
      replicas: replicas ?? config().replicas,
      split: config().spread === 'split',
      offer: Math.min(offeredBytes, MAX_AMOUNT),
      load: usedBytes - releasedBytes,
      site: peers.circle.siteOf(peers.circle.self),
      // Release 1 tells nobody its uptime.
      ignoresSites:
        config().algorithm !== 'level' ||
        neighbours.some(([, { presence, uptime }]) => presence === 'online' && uptime === undefined),
      neighbours: new Map(neighbours),
    }
  }

  #nameOf(id: string): string {
    return this.#parts.peers.circle.nameOf(id)
  }
}

/** `local` places one copy. An owner that wants more keeps the holders it has, and takes part as a holder. */
function onlyHolding(seat: Seat): Seat {
  return {
    ...seat,
    machine: { ...seat.machine, size: 0, parked: 0 },
    links: seat.links.map(({ id }) => ({ id, placed: 0 })),
    commit: async () => {},
  }
}
