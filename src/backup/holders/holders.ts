import type { Clock } from '../../base/clock.js'
import type { Log } from '../../base/log.js'
import { BLOB_KINDS } from '../../storage/blob.js'
import type { Neighbour, Neighbourhood } from '../holder.js'
import type { DataKeys } from '../keys.js'
import type { Manifest } from '../manifest/manifest.js'
import { type Entry, isGenuine, isKept, type Ledger } from './ledger.js'
import { ManifestExchange, type Signatory } from './manifest-exchange.js'
import { ReplicaSet } from './replica-set.js'
import { HolderRequests } from './requests.js'
import { Reservations } from './reservations.js'
import { isSealedWith } from './sealed.js'
import { Survey } from './survey.js'

/** What an owner knows of its holders, and its ways of talking to them. */
export interface Holders {
  readonly keys: DataKeys
  readonly ledger: Ledger
  readonly manifest: Manifest
  readonly requests: HolderRequests
  readonly replicas: ReplicaSet
  readonly reservations: Reservations
  readonly exchange: ManifestExchange
  readonly survey: Survey
}

export function connectHolders(options: {
  keys: DataKeys
  signatory: Signatory
  ledger: Ledger
  manifest: Manifest
  neighbourhood: Neighbourhood
  clock: Clock
  log: Log
}): Holders {
  const { keys, ledger, manifest, signatory } = options
  const requests = new HolderRequests(options)
  const replicas = new ReplicaSet(requests, manifest, (blob, bytes) => isSealedWith(keys, blob, bytes))
  const exchange = new ManifestExchange(requests, manifest, signatory)
  const survey = new Survey(requests, keys, exchange, replicas.saving)
  return {
    keys,
    ledger,
    manifest,
    requests,
    replicas,
    reservations: new Reservations(requests),
    exchange,
    survey,
  }
}

export function kept({ ledger, replicas }: Holders, kind: Entry['kind']): Entry[] {
  return ledger.all(kind).filter((entry) => isKept(entry) && !replicas.saving.has(entry.id))
}

/** The neighbours, lost ones apart, that the plan names or that have a live copy of anything. */
export function presentHolders({ ledger, requests }: Holders): Neighbour[] {
  const ids = new Set(requests.neighbourhood.plan().shares.keys())
  for (const entry of BLOB_KINDS.flatMap((kind) => ledger.all(kind))) {
    for (const id in entry.on) if (entry.on[id] === 'live' && isGenuine(entry)) ids.add(id)
  }
  return requests.neighbourhood.neighbours().filter(({ id, state }) => state !== 'lost' && ids.has(id))
}

/** Both can be learnt again from the holders, so a failure to save them need not stop the work. */
export async function saveRecords({ manifest, requests }: Holders): Promise<void> {
  await manifest.save().catch((error) => requests.log.warn({ err: error }, 'the manifest was not saved'))
  await requests.saveLedger()
}
