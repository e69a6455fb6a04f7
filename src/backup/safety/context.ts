import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import type { Neighbour, Neighbourhood } from '../holder.js'
import { isSealedWith } from '../holders/genuine.js'
import { type Entry, isGenuine, isKept, type Ledger } from '../holders/ledger.js'
import { ReplicaSet } from '../holders/replica-set.js'
import { HolderRequests } from '../holders/requests.js'
import { Survey } from '../holders/survey.js'
import type { DataKeys } from '../keys.js'
import type { Repository } from '../repository/repository.js'

/** An owner's view of its holders. */
export interface Holdings {
  readonly keys: DataKeys
  readonly ledger: Ledger
  readonly requests: HolderRequests
  readonly replicas: ReplicaSet
  readonly survey: Survey
}

/** What upkeep works with. */
export interface Parts extends Holdings {
  readonly repository: Repository
}

export function holdingsOf(options: {
  keys: DataKeys
  ledger: Ledger
  neighbourhood: Neighbourhood
  clock: Clock
  log: Log
}): Holdings {
  const { keys, ledger } = options
  const requests = new HolderRequests(options)
  const replicas = new ReplicaSet(requests, (blob, bytes) => isSealedWith(keys, blob, bytes))
  return { keys, ledger, requests, replicas, survey: new Survey(requests, keys, replicas.saving) }
}

export function kept({ ledger, replicas }: Holdings, kind: Entry['kind']): Entry[] {
  return ledger.all(kind).filter((entry) => isKept(entry) && !replicas.saving.has(entry.id))
}

/** The neighbours, lost ones apart, that the plan names or that have a live copy of anything. */
export function holdersOf({ ledger, requests }: Holdings): Neighbour[] {
  const ids = new Set(requests.neighbourhood.plan().shares.keys())
  for (const entry of [...ledger.all('pack'), ...ledger.all('index'), ...ledger.all('snapshot')]) {
    for (const id in entry.on) if (entry.on[id] === 'live' && isGenuine(entry)) ids.add(id)
  }
  return requests.neighbourhood.neighbours().filter(({ id, state }) => state !== 'lost' && ids.has(id))
}

/** Reads the indexes and snapshots that are new in the ledger, which in turn vouch for the packs that they name. */
export async function absorb(
  { ledger, repository }: Pick<Parts, 'ledger' | 'repository'>,
  signal: AbortSignal,
): Promise<void> {
  await repository.sync(signal)
  vouch({ ledger, repository })
}

export function vouch({ ledger, repository }: Pick<Parts, 'ledger' | 'repository'>): void {
  for (const [id, sizeBytes] of repository.packs) {
    if (ledger.get({ kind: 'pack', id })?.standing === 'stray')
      ledger.amend({ kind: 'pack', id }, { standing: 'own', sizeBytes })
  }
}
