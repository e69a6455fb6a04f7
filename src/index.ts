import type { LocalCircle, LocalCircleOptions } from './public/local-circle.js'
import type { SimulationNetwork, SimulationOptions, SimulationResult } from './public/simulation.js'

export type * from './public/local-circle.js'
export type * from './public/simulation.js'

/**
 * Places the backups of a network, or of a generated one such as `lan:32`, in memory. The result is what
 * `kith simulate --json` prints. Bad input rejects with an error that has a stable `code`.
 */
export async function simulate(
  network: SimulationNetwork | string,
  options?: SimulationOptions,
): Promise<SimulationResult> {
  return (await import('./sim/simulate.js')).simulate(network, options)
}

/**
 * Starts real daemon processes on loopback, with mDNS off, in a temporary folder, and returns when they have
 * joined one circle and all see each other. Call `stop` when done.
 */
export async function startLocalCircle(options?: LocalCircleOptions): Promise<LocalCircle> {
  return (await import('./local/circle.js')).startLocalCircle(options)
}
