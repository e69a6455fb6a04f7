import { KithError } from '../base/errors.js'

/** The paper gives its weighted all-norm algorithms for r = 1 only. */
export function requireOneReplica(algorithm: string, replicas: number): void {
  if (replicas <= 1) return
  throw new KithError(
    'replicas-unsupported',
    `${algorithm} places one copy of each backup, and ${replicas} were asked for. Set replicas to 1, or choose the algorithm level or congest.`,
  )
}
