// Optima and augmenting paths by textbook maximum flow, written to be checked by eye.
import type { Placement } from '../../src/sim/network.js'
import { copiesDue, type Instance, loadsOf, offerOf, usableHolders } from './judge.js'

/** A b-matching problem. Every node is both a client and a server, and each array is by node. */
export interface Capacities {
  readonly neighbours: readonly (readonly number[])[]
  readonly demand: readonly number[]
  /** The most that this client may put on one edge. */
  readonly edgeCapacity: readonly number[]
  readonly capacity: readonly number[]
}

/** A matching with its residual graph. Amounts below `dust` count as 0. */
class Residual {
  readonly problem: Capacities
  readonly dust: number
  readonly lack: number[]
  readonly load: number[]
  /** For each server, the amount from each client. */
  readonly held: Map<number, number>[]

  constructor(problem: Capacities, matching: Placement = [], dust = 0) {
    this.problem = problem
    this.dust = dust
    this.lack = [...problem.demand]
    this.load = problem.demand.map(() => 0)
    this.held = problem.demand.map(() => new Map())
    matching.forEach((amounts, client) => {
      for (const [server, amount] of amounts) this.add(client, server, amount)
    })
  }

  amount(client: number, server: number): number {
    return this.held[server].get(client) ?? 0
  }

  add(client: number, server: number, amount: number): void {
    this.held[server].set(client, this.amount(client, server) + amount)
    this.lack[client] -= amount
    this.load[server] += amount
  }

  /** Breadth first from the unsaturated clients. `path` is server, client, …, server, client, from its end. */
  search(room: (server: number) => number): { path?: number[]; servers: number[] } {
    const { neighbours, edgeCapacity } = this.problem
    const clientFrom = new Map<number, number | undefined>()
    const serverFrom = new Map<number, number>()
    for (const [client, lack] of this.lack.entries()) if (lack > this.dust) clientFrom.set(client, undefined)
    for (const client of clientFrom.keys()) {
      for (const server of neighbours[client]) {
        if (serverFrom.has(server) || edgeCapacity[client] - this.amount(client, server) <= this.dust)
          continue
        serverFrom.set(server, client)
        if (room(server) > this.dust) {
          const path: number[] = []
          for (
            let at: number | undefined = server;
            at !== undefined;
            at = clientFrom.get(path[path.length - 1])
          )
            path.push(at, serverFrom.get(at) as number)
          return { path, servers: [] }
        }
        for (const [other, amount] of this.held[server])
          if (amount > this.dust && !clientFrom.has(other)) clientFrom.set(other, server)
      }
    }
    return { servers: [...serverFrom.keys()] }
  }

  /** Augments until no path is left, and returns the servers that an unsaturated client still reaches. */
  maximize(capacity: readonly number[]): number[] {
    const room = (server: number) => capacity[server] - this.load[server]
    for (;;) {
      const { path, servers } = this.search(room)
      if (!path) return servers
      let amount = Math.min(room(path[0]), this.lack[path[path.length - 1]])
      for (let at = 1; at < path.length; at += 2) {
        amount = Math.min(amount, this.problem.edgeCapacity[path[at]] - this.amount(path[at], path[at - 1]))
        if (at + 1 < path.length) amount = Math.min(amount, this.amount(path[at], path[at + 1]))
      }
      for (let at = 1; at < path.length; at += 2) {
        this.add(path[at], path[at - 1], amount)
        if (at + 1 < path.length) this.add(path[at], path[at + 1], -amount)
      }
    }
  }
}

const sum = (values: readonly number[]) => values.reduce((total, value) => total + value, 0)

/** The number of edges on the shortest augmenting path, or Infinity when there is none. */
export function shortestAugmentingPath(problem: Capacities, matching: Placement): number {
  const residual = new Residual(problem, matching)
  const { path } = residual.search((server) => problem.capacity[server] - residual.load[server])
  return path ? path.length - 1 : Infinity
}

/** The total amount in a maximum matching. */
export function maximumMatching(problem: Capacities): number {
  const residual = new Residual(problem)
  residual.maximize(problem.capacity)
  return sum(residual.load)
}

function emptyProblem(instance: Instance, unit: number): Capacities {
  const { nodes } = instance.network
  return {
    neighbours: nodes.map((_, owner) => usableHolders(instance.network, owner)),
    demand: nodes.map(({ size }, owner) => (copiesDue(instance, owner) * size) / unit),
    edgeCapacity: nodes.map(({ size }) => size / unit),
    capacity: nodes.map(() => 0),
  }
}

/**
 * The least fill of the fullest holder when every backup may be split as finely as wished. It is above 1
 * when the offers are too small. Each step raises the fill by what the last minimum cut proves necessary.
 */
export function splitOptimum(instance: Instance): number {
  const problem = emptyProblem(instance, 1)
  const offers = problem.demand.map((_, holder) => offerOf(instance.network, holder))
  const residual = new Residual(problem, [], sum(problem.demand) * 1e-13)
  for (let fill = 0; ; ) {
    const cut = residual.maximize(offers.map((offer) => offer * fill))
    if (cut.length === 0) return fill
    const raise = sum(residual.lack) / sum(cut.map((holder) => offers[holder]))
    if (raise <= fill * 1e-10) return fill
    fill += raise
  }
}

/**
 * A placement that is optimal in every norm when backups move in pieces of `unit`, which divides every size:
 * whole backups of equal size by default, and with `unit` 1 the paper's split assignment. Feasible loads
 * are the bases of a polymatroid, so it is optimal to give the next piece to the holder that it leaves
 * emptiest. With unequal offers, the sorted fills are the lexicographically least.
 */
export function optimalPlacement(
  instance: Instance,
  unit = Math.max(1, ...instance.network.nodes.map(({ size }) => size)),
): Placement {
  if (instance.network.nodes.some(({ size }) => size % unit !== 0))
    throw new Error(`sizes are not all ${unit}`)
  const problem = emptyProblem(instance, unit)
  const residual = new Residual(problem)
  const capacity = [...problem.capacity]
  const nextFill = (holder: number) => (capacity[holder] + 1) / offerOf(instance.network, holder)
  for (let open = residual.maximize(capacity); open.length > 0; open = residual.maximize(capacity)) {
    const least = open.reduce((fill, holder) => Math.min(fill, nextFill(holder)), Infinity)
    for (const holder of open) if (nextFill(holder) === least) capacity[holder]++
  }
  const placement = capacity.map(() => new Map<number, number>())
  residual.held.forEach((amounts, holder) => {
    for (const [owner, amount] of amounts) if (amount > 0) placement[owner].set(holder, amount * unit)
  })
  return placement
}

export function optimalLoads(instance: Instance, unit?: number): number[] {
  return loadsOf(optimalPlacement(instance, unit))
}
