import { evaluate } from './evaluate.js'
import { readNetworkObject } from './read/read.js'
import type { SimulationResult } from './result.js'
import { type SimulationOptions, scenarioOf } from './scenario.js'

export type { SimulationOptions, SimulationResult }

/** Node-link JSON. Links are undirected. */
export interface SimulationNetwork {
  readonly nodes: readonly {
    readonly id: string | number
    /** 1 by default; 0 for a node that only holds. */
    readonly size?: number
    /** The offer: 0 holds nothing, and with none given all are equal and unlimited. */
    readonly capacity?: number
    readonly split?: boolean
  }[]
  readonly links: readonly { readonly source: string | number; readonly target: string | number }[]
}

/**
 * Places the backups of a network, or of a generated one such as `lan:32`, in memory. The result is what
 * `kith simulate --json` prints. Bad input rejects with an error that has a stable `code`.
 */
export async function simulate(
  network: SimulationNetwork | string,
  options?: SimulationOptions,
): Promise<SimulationResult> {
  return evaluate(
    scenarioOf(typeof network === 'string' ? network : readNetworkObject(network), options ?? {}),
  )
}
