import { codeOf, KithError } from '../../base/errors.js'
import {
  BLOB_KINDS,
  type BlobInfo,
  type BlobKind,
  isBlobRef,
  isBlobSize,
  MAX_BLOBS,
} from '../../storage/blob.js'
import { blobId } from '../format/seal.js'
import type { Neighbour } from '../holder.js'
import type { DataKeys } from '../keys.js'
import { type Entry, isGenuine, isKept } from './ledger.js'
import type { HolderRequests } from './requests.js'
import { isSealedWith } from './sealed.js'

/** Listed indexes and snapshots that turn out not to be there, after which a holder is not believed. */
const MAX_FALSE_CLAIMS = 64

export type Listing = Record<BlobKind, Map<string, BlobInfo>>
type Verdict = { standing: 'own' | 'junk'; sizeBytes: number } | 'bad'

export function emptyListing(): Listing {
  return { pack: new Map(), index: new Map(), snapshot: new Map() }
}

export async function readListing({ name, holder }: Neighbour, signal: AbortSignal): Promise<Listing> {
  const listing = emptyListing()
  let count = 0
  for await (const blob of holder.list(signal)) {
    signal.throwIfAborted()
    if (++count > MAX_BLOBS || !isBlobRef(blob) || !isBlobSize(blob.sizeBytes)) throw nonsense(name)
    listing[blob.kind].set(blob.id, blob)
  }
  return listing
}

/** Reads the live indexes and snapshots that the ledger cannot vouch for. */
export async function vet(
  { ledger }: HolderRequests,
  keys: DataKeys,
  { id: holderId, name, holder }: Neighbour,
  listing: Listing,
  signal: AbortSignal,
): Promise<Map<BlobInfo, Verdict>> {
  const verdicts = new Map<BlobInfo, Verdict>()
  let falseClaims = 0
  for (const blob of [...listing.index.values(), ...listing.snapshot.values()]) {
    const { kind, id } = blob
    const entry = ledger.get(blob)
    if (
      blob.keptForMs !== undefined ||
      blob.damaged ||
      (entry && (entry.standing !== 'stray' || entry.on[holderId] === 'bad'))
    )
      continue
    const bytes = await holder.get({ kind, id }, undefined, signal).catch((error) => {
      if (codeOf(error) !== 'missing-blob' && codeOf(error) !== 'bad-blob') throw error
    })
    if (bytes && blobId(bytes) === id) {
      verdicts.set(blob, {
        standing: isSealedWith(keys, blob, bytes) ? 'own' : 'junk',
        sizeBytes: bytes.length,
      })
    } else if (++falseClaims > MAX_FALSE_CLAIMS) throw nonsense(name)
    else verdicts.set(blob, 'bad')
  }
  return verdicts
}

/** Enters a listing in the ledger, all at once. It says nothing about the blobs for which `isStale` holds. */
export function enter(
  requests: HolderRequests,
  from: Neighbour,
  listing: Listing,
  verdicts: ReadonlyMap<BlobInfo, Verdict>,
  isStale: (id: string) => boolean,
): void {
  const { ledger } = requests
  for (const kind of BLOB_KINDS) {
    for (const entry of ledger.all(kind)) {
      if (from.id in entry.on && !listing[kind].has(entry.id) && !isStale(entry.id))
        enterAbsence(requests, from, entry)
    }
    for (const blob of listing[kind].values()) {
      if (isStale(blob.id)) continue
      enterPresence(requests, from, blob, verdicts.get(blob))
    }
  }
}

function enterPresence(requests: HolderRequests, from: Neighbour, blob: BlobInfo, verdict?: Verdict): void {
  const { ledger } = requests
  const entry = ledger.get(blob)
  if (blob.keptForMs !== undefined) {
    ledger.note(blob, from.id, 'released')
  } else if (blob.damaged || verdict === 'bad') {
    requests.fault(blob, from, 'bad')
    ledger.note(blob, from.id, 'bad')
  } else {
    if (entry?.on[from.id] !== 'bad') ledger.note(blob, from.id, 'live')
    if (entry && isGenuine(entry)) {
      if (entry.sizeBytes !== blob.sizeBytes) requests.fault(blob, from, 'bad')
    } else if (verdict) ledger.amend(blob, verdict)
  }
}

function enterAbsence(requests: HolderRequests, from: Neighbour, entry: Entry): void {
  const copy = entry.on[from.id]
  if (copy === 'missing' && isGenuine(entry)) return
  if (copy === 'released' || !isKept(entry)) requests.ledger.note(entry, from.id, undefined)
  else if (copy === 'live') requests.fault(entry, from, 'missing')
  else requests.ledger.note(entry, from.id, 'missing')
}

function nonsense(name: string): KithError {
  return new KithError(
    'bad-listing',
    `${name} lists blobs that it cannot have. Check that machine, or remove it.`,
  )
}
