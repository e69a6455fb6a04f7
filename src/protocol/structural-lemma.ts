import { ceilLog2 } from './weights.js'

/**
 * Lemma 3.1 with α = 2, as the algorithms use it. If some matching serves every client within capacities τ,
 * then so does every matching within 2τ that has no augmenting path of this many edges or fewer.
 */
export function shortPathLength(vertices: number): number {
  return 4 * ceilLog2(vertices) + 1
}

/**
 * The same where all servers have one capacity. The lemma's search then doubles the servers that it has reached with
 * every two edges, whatever that capacity is. docs/short-paths.md has the proof.
 */
export function evenPathLength(servers: number): number {
  return 2 * ceilLog2(servers) + 1
}

/** B = 1, 2, 4, … up to the first at or above the number of clients, at which no server can fill up. */
export function doublings(clients: number): number[] {
  return Array.from({ length: ceilLog2(clients) + 1 }, (_, exponent) => 2 ** exponent)
}
