import { KithError } from '../base/errors.js'

/** The paper gives its weighted all-norm algorithms for r = 1 only. */
export function oneReplicaOnly(algorithm: string): KithError {
  return new KithError(
    'replicas-unsupported',
    `${algorithm} places one copy of each backup (r = 1), and more were asked for. Set replicas to 1 for every owner, or choose level or congest.`,
  )
}
