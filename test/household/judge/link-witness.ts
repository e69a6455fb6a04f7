import type { Machine } from '../world/machine.js'
import type { Request, Witness } from '../world/remote-holder.js'
import { STRAY, TOO_LARGE } from '../world/user-files.js'
import { remind } from './check-listing.js'
import { Finding, short } from './finding.js'
import type { Judge } from './judge.js'
import { isSound, liveCopy, usedBytes } from './stores.js'

type Blob = { kind: string; id: string }

/** Tells the judge of each snapshot that is made, and checks each copy and release as it happens. */
export class LinkWitness implements Witness {
  readonly #judge: Judge
  readonly #fail: (error: unknown) => void
  readonly #usedBefore = new WeakMap<Request, number>()

  /** A finding goes to `fail`, since kith would take a thrown one for a failure of the link. */
  constructor(judge: Judge, fail: (error: unknown) => void) {
    this.#judge = judge
    this.#fail = fail
  }

  sent({ owner, holder, method, args }: Request): void {
    this.#judge.diary.trace?.(`    ${owner.name} asks ${holder.name}: ${method} ${spell(args[0])}`)
    this.#judge.diary.count(`requests: ${method}`)
    if (method === 'put') this.#guarded(() => this.#learn(owner, args[0] as Blob, args[1] as Buffer))
  }

  arrived(request: Request): void {
    const { owner, holder, method, args } = request
    if (method === 'put') this.#usedBefore.set(request, usedBytes(holder))
    if (method === 'writeManifest') remind(this.#judge.caseOf(owner), holder)
    if (method !== 'release') return
    this.#guarded(() => this.#judge.caseOf(owner).inspect())
    this.#judge.caseOf(owner).noteRelease(holder, args[0] as Blob[])
  }

  done(request: Request): void {
    if (request.method === 'put') {
      this.#guarded(() => this.#checkCopy(request))
      this.#judge.caseOf(request.owner).history.noteArrival((request.args[0] as Blob).id)
    }
    if (request.method === 'release') this.#guarded(() => this.#judge.caseOf(request.owner).inspect())
  }

  acknowledged({ owner, holder, method, args }: Request, answer: unknown): void {
    if (method !== 'put' && method !== 'get') return
    const [file, { id }] = [this.#judge.caseOf(owner), args[0] as Blob]
    const known = file.history.all.get(id)
    if (method === 'put' && known) known.isAcknowledged = true
    if (method === 'get' && args[1] === undefined && !isSound({ id, file: { data: answer as Buffer } }))
      file.blindSpots.noteRead(holder, id)
  }

  #guarded(check: () => void): void {
    try {
      check()
    } catch (error) {
      this.#fail(error)
    }
  }

  #learn(owner: Machine, { kind, id }: Blob, bytes: Buffer): void {
    const file = this.#judge.caseOf(owner)
    const chunks = kind === 'pack' ? file.library.addPack(id, bytes) : []
    // A recovery or a rollback can bring a larger offer back.
    const offers = this.#judge.machines.map((other) => (other === owner ? 0 : other.settings.offerBytes))
    const fits = offers.reduce((sum, offer) => sum + offer) >= owner.filmBytes
    const hasFilm = chunks.some((chunk) => chunk.includes(TOO_LARGE))
    if (hasFilm && fits)
      this.#judge.diary.count('excused: pack of a large file that fits since an offer grew')
    if (hasFilm && !fits)
      throw new Finding(
        'sent-in-vain',
        owner,
        'it sent part of a file that is larger than all offers together.',
      )
    if (kind !== 'snapshot' || file.history.all.has(id)) return
    const contents = file.library.open(bytes)
    if (!contents)
      throw new Finding('wrong-content', owner, `${short({ id })} needs a chunk that was never sent.`)
    const known = file.history.add(id, contents, [...owner.sights, owner.look()], this.#judge.nowMs)
    if ([...known.files.keys()].some((path) => !path.endsWith(STRAY)))
      file.countsFromMs = Math.max(file.countsFromMs, known.madeAtMs)
    this.#judge.diary.note(`${owner.name} makes snapshot ${short(known)}, number ${known.sequence}`)
    this.#judge.diary.count('checked: snapshots against the files')
  }

  #checkCopy(request: Request): void {
    const { owner, holder, args } = request
    const blob = args[0] as Blob
    const copy = liveCopy(holder, owner, blob.kind, blob.id)
    this.#judge.diary.count('checked: copies for rule 1 and the offer')
    if (!copy || !isSound(copy) || copy.file.durable)
      throw new Finding(
        'rule-1',
        holder,
        `it acknowledged ${spell(blob)}, which is not synced in its own store.`,
      )
    const offerBytes = Math.max(...this.#judge.recentSettings(holder).map((settings) => settings.offerBytes))
    const used = usedBytes(holder)
    if (used > Math.max(offerBytes, this.#usedBefore.get(request) ?? 0))
      throw new Finding(
        'offer-exceeded',
        holder,
        `its store grew to ${used} bytes, on an offer of ${offerBytes}.`,
      )
  }
}

function spell(value: unknown): string {
  if (Array.isArray(value)) return value.map(spell).join(', ')
  if (typeof value === 'number') return `${value}`
  return value instanceof Object && 'kind' in value ? `${value.kind} ${short(value as Blob)}` : ''
}
