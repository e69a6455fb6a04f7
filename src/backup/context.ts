import type { Holders } from './holders/holders.js'
import type { Repository } from './repository/repository.js'
import type { Safety } from './safety/safety.js'

/** The parts of an open vault, which each of its tasks works with. */
export interface VaultContext extends Holders {
  readonly repository: Repository
  readonly safety: Safety
}
