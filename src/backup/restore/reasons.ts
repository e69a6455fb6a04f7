import { listed } from '../../base/text.js'
import { OutOfReach } from '../replicas.js'

const NO_COPY = 'no holder in reach has a sound copy of its data'

/** Why data could not be read, for the list of problems. */
export function reasonForLack(error: unknown): string {
  if (!(error instanceof OutOfReach)) return NO_COPY
  const { holders } = error
  return `no holder in reach has its data: restore again when ${listed(holders, 'or')} is back online`
}
