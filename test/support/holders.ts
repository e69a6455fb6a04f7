import { createHash } from 'node:crypto'
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import type { Holder, Neighbour, Neighbourhood, Plan } from '../../src/backup/holder.js'
import { Ledger } from '../../src/backup/holders/ledger.js'
import { ReplicaSet } from '../../src/backup/holders/replica-set.js'
import { HolderRequests } from '../../src/backup/holders/requests.js'
import { localHolder } from '../../src/backup/local-holder.js'
import { ManifestArchive } from '../../src/backup/manifest/archive.js'
import { Manifest } from '../../src/backup/manifest/manifest.js'
import type { Clock } from '../../src/base/clock.js'
import { KithError } from '../../src/base/errors.js'
import { silentLog } from '../../src/base/log.js'
import { signerOf } from '../../src/base/signing.js'
import type { BlobInfo, BlobKind } from '../../src/storage/blob.js'
import { openStore } from '../../src/storage/open-store.js'
import type { Store } from '../../src/storage/store.js'
import { ManualClock } from './manual-clock.js'

export const OWNER = 'a1'.repeat(32)
/** The owner's devices, oldest first. */
export const DEVICES = [1, 2, 3].map((seed) => signerOf(Buffer.alloc(32, seed)))
const generationOf = (device: string) => DEVICES.findIndex(({ id }) => id === device)
export const signatoryOf = (generation = 0) => ({
  owner: OWNER,
  device: DEVICES[generation],
  isOwnDevice: (device: string) => generationOf(device) >= 0,
})
export const DAY_MS = 86_400_000
export const work = { signal: new AbortController().signal }

/** Removed when the test ends. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'kith-test-'))
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

export function blobOf(bytes: Uint8Array, kind: BlobKind = 'pack'): BlobInfo {
  return { kind, id: createHash('sha256').update(bytes).digest('hex'), sizeBytes: bytes.length }
}

export function flipByte(path: string, offset?: number) {
  const bytes = readFileSync(path)
  bytes[offset ?? bytes.length >> 1] ^= 1
  writeFileSync(path, bytes)
}

const bound = (store: Store) => ({
  put: store.put.bind(store),
  read: store.read.bind(store),
  list: store.list.bind(store),
  release: store.release.bind(store),
  revive: store.revive.bind(store),
})

/** A neighbour with a real store. Tests set `state`, `site` and `offerBytes`, and may replace methods of `holder`. */
export class TestHolder implements Neighbour {
  state: Neighbour['state'] = 'online'
  site = ''
  offerBytes = 2 ** 40
  store!: Store
  /** Without one it is a holder of release 1. */
  archive: ManifestArchive | undefined
  /** Every request that reached the store, as in 'put pack'. */
  requests: string[] = []
  receivedBytes = 0
  readonly name: string
  readonly holder: Holder

  constructor(
    readonly id: string,
    readonly path: string,
    readonly clock: Clock,
  ) {
    this.name = id
    const reach = (request: string) => {
      if (this.state !== 'online') throw new KithError('unreachable', `${id} does not answer.`)
      this.requests.push(request)
      return localHolder(
        this.archive ? this.store : { ...bound(this.store), reserve: undefined },
        OWNER,
        this.archive,
      )
    }
    this.holder = {
      put: async (blob, bytes, signal) => {
        await reach(`put ${blob.kind}`).put(blob, bytes, signal)
        this.receivedBytes += bytes.length
      },
      get: async (blob, range, signal) => reach(`get ${blob.kind}`).get(blob, range, signal),
      list: (signal) => reach('list').list(signal),
      release: async (blobs, signal) => reach(`release ${blobs[0].kind}`).release(blobs, signal),
      revive: async (blobs, signal) => reach(`revive ${blobs[0].kind}`).revive(blobs, signal),
      fetch: async (...request) => reach('fetch').fetch(...request),
      reserve: async (bytes, signal) => reach('reserve').reserve(bytes, signal),
      readManifest: async (page, signal) => reach('read manifest').readManifest(page, signal),
      writeManifest: async (update, signal) => reach('write manifest').writeManifest(update, signal),
    }
  }

  async open() {
    this.archive = await ManifestArchive.open({
      folder: `${this.path}-manifests`,
      self: this.id,
      rankOf: (_, device) => (generationOf(device) < 0 ? undefined : generationOf(device)),
    })
    this.store = await openStore({
      path: this.path,
      offerBytes: () => this.offerBytes,
      deleteAfterMs: () => 14 * DAY_MS,
      clock: this.clock,
      log: silentLog,
    })
  }

  /** The paths of its live blobs. */
  files(kind?: BlobKind) {
    return readdirSync(this.path, { recursive: true, encoding: 'utf8' })
      .filter((name) => new RegExp(`/${kind ?? '\\w+'}/../[0-9a-f]{64}$`).test(name))
      .sort()
      .map((name) => join(this.path, name))
  }

  wipe() {
    rmSync(this.path, { recursive: true })
  }
}

/** Holders h0, h1, … with stores in `folder`. At first the plan puts a whole copy on the first `replicas`. */
export async function openHolders(
  count: number,
  { replicas = 2, folder = scratchFolder(), clock = new ManualClock().skipSleeps() } = {},
) {
  const holders = Array.from(
    { length: count },
    (_, i) => new TestHolder(`h${i}`, join(folder, `h${i}`), clock),
  )
  await Promise.all(holders.map((holder) => holder.open()))
  let plan: Plan
  /** One share for each holder in turn; 0 leaves it out. */
  const place = (shares: number[], spread: Plan['spread'] = 'whole') => {
    const named = shares.map((share, i) => [`h${i}`, share] as const)
    plan = { replicas, spread, shares: new Map(named.filter(([, share]) => share > 0)) }
  }
  place(holders.map((_, i) => (i < replicas ? 1 : 0)))
  let ownSite = ''
  /** The owner's site, and one for each holder in turn. */
  const stand = (own: string, ...sites: string[]) => {
    ownSite = own
    for (const [i, site] of sites.entries()) holders[i].site = site
  }
  const neighbourhood: Neighbourhood = { neighbours: () => holders, plan: () => ({ ...plan, ownSite }) }
  return { folder, clock, holders, neighbourhood, place, stand }
}

/** An owner's `Replicas` over real stores, with no vault above it. */
export async function openReplicas(count: number, options?: Parameters<typeof openHolders>[1]) {
  const world = await openHolders(count, options)
  const requests = new HolderRequests({ ...world, ledger: await Ledger.open(undefined), log: silentLog })
  return {
    ...world,
    requests,
    replicas: new ReplicaSet(requests, await Manifest.open(undefined, world.clock), () => true),
  }
}
