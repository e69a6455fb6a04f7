import type { StoredSnapshot } from '../format/snapshot.js'
import { type Holders, kept } from '../holders/holders.js'
import type { Entry } from '../holders/ledger.js'
import { sitesOf } from '../holders/site-rule.js'
import type { Repository } from '../repository/repository.js'
import type { Absence } from '../vault.js'
import {
  assess,
  coverOf,
  fewestCopies,
  newlyVital,
  type Standing,
  sitesOfAll,
  type Whereabouts,
} from './model.js'
import { type Group, Needs } from './needs.js'
import { rescue } from './released.js'
import { type Walk, walkSnapshots } from './walk.js'

/** The model's answers at one moment. */
export interface View {
  /** Changes whenever they may have. */
  readonly key: string
  readonly standings: ReadonlyMap<string, Standing>
  /** The blobs of one copy. Until every snapshot has been read, any pack may be needed, and all are named. */
  readonly blobs: readonly Entry[]
  /** The other packs that could stand in for one of those. */
  readonly spares: readonly Entry[]
  /** The ids of the packs of both kinds. */
  readonly usefulPacks: ReadonlySet<string>
}

/** Feeds the model: it keeps track of what the snapshots need, and takes where the copies are from the ledger. */
export class Safety {
  readonly needs: Needs
  readonly whereabouts: Whereabouts
  readonly #parts: Holders & { readonly repository: Repository }
  /** For each snapshot, the repository's `repeats` when its needs were found. Those read from disk count as of 0. */
  readonly #foundAt = new Map<string, number>()
  /** The circumstances of the last walk, in which another would find nothing new. */
  #walkedIn = ''
  /** The spoilt packs that the needs take account of. */
  #spoilt: ReadonlySet<string>
  #view: View | undefined

  constructor(parts: Holders & { readonly repository: Repository }) {
    this.#parts = parts
    this.whereabouts = (blob) => parts.requests.holdersOf(blob)
    const saved = parts.repository.savedNeeds()
    this.needs = Needs.decode(saved?.needs)
    this.#spoilt = new Set(saved?.spoilt)
    if (saved) return
    // A catalog of release 1 has no needs. Until its snapshots are walked, each is taken to need every pack.
    const groups = this.needs.bitsOf(kept(parts, 'pack').map(({ id }) => [id]))
    for (const { id } of parts.ledger.oldFacts?.inherited === false ? parts.repository.snapshots() : []) {
      this.needs.set(id, { groups, isComplete: true })
      this.#foundAt.set(id, -1)
    }
  }

  keptIds(): string[] {
    return this.#parts.manifest.kept().map(({ id }) => id)
  }

  view(): View {
    const { ledger, manifest, replicas } = this.#parts
    this.#heedSpoiltPacks()
    const key = [
      ledger.version,
      manifest.version,
      this.needs.version,
      replicas.saving.size,
      this.#states(),
    ].join()
    if (this.#view?.key === key) return this.#view
    const ids = this.keptIds()
    const groups = this.needs.groupsOf(ids)
    const packs = kept(this.#parts, 'pack')
    const knowsAll = ids.every((id) => this.needs.of(id)?.isComplete)
    const cover = coverOf(groups, this.whereabouts)
    const needed = knowsAll ? [...cover].flatMap((id) => this.#ownPack(id)) : packs
    const records = ids.length > 0 ? [...kept(this.#parts, 'index'), ...kept(this.#parts, 'snapshot')] : []
    const usefulPacks = new Set([...groups.flat(), ...needed.map(({ id }) => id)])
    this.#view = {
      key,
      standings: this.supposing(this.whereabouts),
      blobs: [...needed, ...records],
      spares: knowsAll ? [...usefulPacks].flatMap((id) => (cover.has(id) ? [] : this.#ownPack(id))) : [],
      usefulPacks,
    }
    return this.#view
  }

  /** Where the copies are, with only these holders counted. */
  among(holderIds: readonly string[]): Whereabouts {
    return (blob) => this.whereabouts(blob).filter((id) => holderIds.includes(id))
  }

  /** The model's answers if the holders in `whereabouts` were all that there is. */
  supposing(whereabouts: Whereabouts): Map<string, Standing> {
    return assess(this.needs, this.keptIds(), whereabouts, sitesOf(this.#parts.requests.neighbourhood))
  }

  /** The model's answers with only the holders that are online. */
  inReach(): Map<string, Standing> {
    return this.supposing(this.among(this.#parts.requests.online().map(({ id }) => id)))
  }

  without(holderId: string): Absence {
    const standings = this.supposing((blob) => this.whereabouts(blob).filter((id) => id !== holderId))
    const { ownSite = '' } = this.#parts.requests.neighbourhood.plan()
    const copies = fewestCopies(standings)
    return {
      copies,
      survivesFire: copies > 0 && !sitesOfAll(standings).vital.includes(ownSite),
      exposesSite: newlyVital(this.view().standings, standings).length > 0,
    }
  }

  /** Of a backup that is damaged or unread no snapshot may be restorable, and what is left of it is still worth keeping. */
  canStandIn(otherIds: readonly string[], holderId: string): boolean {
    const among = this.among(otherIds)
    const { blobs, spares } = this.view()
    return (
      fewestCopies(this.supposing(among)) > 0 ||
      [...blobs, ...spares].every(
        (blob) => !this.whereabouts(blob).includes(holderId) || among(blob).length > 0,
      )
    )
  }

  /** A backup knows what its snapshot needs, so that takes no walk. */
  async record(snapshotId: string, groups: readonly Group[]): Promise<void> {
    this.needs.set(snapshotId, { groups: this.needs.bitsOf(groups), isComplete: true })
    this.#foundAt.set(snapshotId, this.#parts.repository.repeats)
    await this.save()
  }

  /** The circumstances in which a walk could tell more. Undefined when none would. */
  doubt(): string | undefined {
    const circumstances = this.#circumstances()
    return circumstances !== this.#walkedIn && this.#doubtful().length > 0 ? circumstances : undefined
  }

  /** Walks the snapshots that are in doubt. It must not overlap a prune. */
  async resolve(signal: AbortSignal): Promise<void> {
    const { requests } = this.#parts
    const [circumstances, states, cutOffs] = [this.doubt(), this.#states(), requests.cutOffs]
    if (!circumstances) return
    await this.walk(signal, this.#doubtful())
    // A walk that lost a holder on the way does not show what can be read with that holder there.
    if (requests.cutOffs === cutOffs && this.#states() === states) this.#walkedIn = circumstances
  }

  /** Finds what snapshots need, and revives what they lack if it has only been released. */
  async walk(signal: AbortSignal, snapshots = this.#parts.repository.snapshots()): Promise<Walk> {
    let walk = await this.#walk(snapshots, signal)
    const broken = snapshots.filter(({ id }) => this.view().standings.get(id)?.isBroken)
    if (broken.length > 0) {
      const { version } = this.#parts.ledger
      await rescue(this.#parts, broken, signal)
      if (this.#parts.ledger.version !== version) walk = await this.#walk(snapshots, signal)
    }
    await this.save()
    return walk
  }

  /** They are found again by a walk, so a full disk need not stop the work. */
  async save(): Promise<void> {
    const { repository, requests } = this.#parts
    this.needs.compact()
    await repository
      .saveNeeds({ needs: this.needs.encode(), spoilt: [...this.#spoilt] })
      .catch((error) => requests.log.warn({ err: error }, "the snapshots' needs were not saved"))
  }

  async #walk(snapshots: readonly StoredSnapshot[], signal: AbortSignal): Promise<Walk> {
    const { repository, manifest } = this.#parts
    const { repeats } = repository
    const { spoilt } = manifest.facts
    const walk = await walkSnapshots(repository, snapshots, signal)
    // It may have counted on a block that a check has found spoilt since.
    if (manifest.facts.spoilt !== spoilt) return this.#walk(snapshots, signal)
    for (const { id } of snapshots) {
      const isComplete = walk.needs.of(id)?.isComplete ?? false
      // What was known of a snapshot is still true when its folders are out of reach.
      if (!isComplete && this.needs.of(id)?.isComplete) continue
      this.needs.set(id, { isComplete, groups: this.needs.bitsOf(walk.needs.groupsOf([id])) })
      this.#foundAt.set(id, repeats)
    }
    return walk
  }

  /** Those that are not restorable, and those whose chunks may have more places than is on record. */
  #doubtful(): StoredSnapshot[] {
    const { repository, requests } = this.#parts
    const { standings } = this.view()
    const { replicas } = requests.neighbourhood.plan()
    if (requests.online().length === 0) return []
    return repository.snapshots().filter(({ id }) => {
      const mayLose = standings.get(id)?.mayLose
      if (mayLose === undefined) return false
      const foundAt = this.#foundAt.get(id) ?? (mayLose + 1 < replicas ? -1 : 0)
      return mayLose < 0 || foundAt !== repository.repeats
    })
  }

  /** Needs that were found before a pack was known to be spoilt may count on a block that does not open. */
  #heedSpoiltPacks(): void {
    const { spoilt } = this.#parts.manifest.facts
    const fresh = new Set(spoilt.map(([id]) => id).filter((id) => !this.#spoilt.has(id)))
    if (fresh.size === 0) return
    this.#spoilt = new Set(spoilt.map(([id]) => id))
    for (const id of this.needs.ids()) {
      if (this.needs.groupsOf([id]).some((packs) => packs.some((pack) => fresh.has(pack))))
        this.needs.delete(id)
    }
  }

  #ownPack(id: string): Entry[] {
    const entry = this.#parts.ledger.get({ kind: 'pack', id })
    return entry?.standing === 'own' && !entry.discarded ? [entry] : []
  }

  #states(): string {
    const neighbours = this.#parts.requests.neighbourhood.neighbours()
    return neighbours.map(({ id, state, site = '' }) => id + state + site).join()
  }

  #circumstances(): string {
    const { ledger, manifest, repository, replicas } = this.#parts
    // While a backup sends packs, the ledger changes all the time.
    const copies = replicas.route ? 'writing' : ledger.version
    return [copies, manifest.facts.spoilt.length, repository.snapshots().length, this.#states()].join()
  }
}
