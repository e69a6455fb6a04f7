import type { Machine, Sight } from '../world/machine.js'
import { Finding, short } from './finding.js'
import { keptByRules, newestFirst } from './keep-rules.js'
import type { Contents } from './library.js'

/** Older snapshots than these cannot push one out that the household's rules keep. */
const RIVALS = 60

/** What the judge knows of one snapshot. */
export interface Known extends Contents {
  readonly id: string
  readonly madeAtMs: number
  /** The paths of which it has all that the user has, the disk of photos included. */
  readonly completePaths: readonly string[]
  /** It has been in some holder's store. Only then can it take another's place. */
  hasArrived: boolean
  /** A holder has told the owner that it has it, or the owner has listed it. */
  isAcknowledged: boolean
  /** The owner has listed it, and has not lost its memory since. */
  isRemembered: boolean
  /** The owner has released something while it did not list this one, and so may have taken its data. */
  wasUnlisted: boolean
  /** At some time the rules did not keep it, or its user asked to forget it. */
  isExpendable: boolean
  /** A pin is unsure while the owner that made it has lost its memory, and no member has reminded it. */
  pin?: 'sure' | 'unsure'
  /** Likewise. */
  forgotten?: 'sure' | 'unsure'
  decidedAtMs: number
  /** How many of its user's commands about it have not ended. */
  deciding: number
  /** How often its user has asked to pin, unpin or undelete it. */
  pinnings: number
}

export const mustStay = ({ hasArrived, isAcknowledged, isExpendable, pin }: Known): boolean =>
  hasArrived && isAcknowledged && (pin === 'sure' || !isExpendable)

const isWithin = (path: string, folder: string): boolean => `${path}/`.startsWith(`${folder}/`)

/** Every snapshot that one owner has sent, and which of them must stay. */
export class History {
  readonly all = new Map<string, Known>()
  readonly #owner: Machine
  /** The newest snapshot of a life that the owner has forgotten, until the owner hears of it. */
  #unheardOf: Known | undefined

  constructor(owner: Machine) {
    this.#owner = owner
  }

  kept(): Known[] {
    return [...this.all.values()].filter(mustStay)
  }

  /** Holds a new snapshot against all that the files have been since its backup began. */
  add(id: string, contents: Contents, sights: readonly Sight[], nowMs: number): Known {
    const wrong = (what: string) =>
      new Finding('wrong-content', this.#owner, `snapshot ${short({ id })} ${what}.`)
    for (const [path, content] of contents.files) {
      if (!sights.some(({ files }) => files.get(path)?.equals(content)))
        throw wrong(`has other bytes than ${path}`)
    }
    const { photosMount } = this.#owner.traits
    const paths = contents.sources.map(({ path }) => path)
    for (const path of sights[0].files.keys()) {
      const wasThere =
        paths.some((source) => isWithin(path, source)) && sights.every(({ files }) => files.has(path))
      const isStray = photosMount && isWithin(path, photosMount) && !sights[0].hasPhotos
      if (wasThere && !isStray && !contents.files.has(path)) throw wrong(`lacks ${path}`)
    }
    const completePaths = paths.filter(
      (path) =>
        [...contents.files.keys()].some((file) => isWithin(file, path)) &&
        !(photosMount && isWithin(photosMount, path) && sights.some(({ hasPhotos }) => !hasPhotos)),
    )
    const flags = {
      hasArrived: false,
      wasUnlisted: false,
      isAcknowledged: false,
      isRemembered: false,
      isExpendable: false,
      deciding: 0,
      pinnings: 0,
    }
    const known: Known = { ...contents, ...flags, id, madeAtMs: nowMs, decidedAtMs: nowMs, completePaths }
    // Its sequence shows that the owner went on without the other life's newest snapshot, which must then stay.
    const missed = this.#unheardOf
    if (missed && mustStay(missed) && !missed.isRemembered && known.sequence <= missed.sequence)
      this.decide(missed, { pin: 'sure' }, nowMs)
    this.#unheardOf = undefined
    this.all.set(id, known)
    return known
  }

  decide(
    known: Known,
    change: Partial<Pick<Known, 'pin' | 'forgotten' | 'isExpendable'>>,
    nowMs: number,
  ): void {
    Object.assign(known, change, { decidedAtMs: nowMs })
  }

  /** A holder has stored this blob. Even if its answer is lost, the owner may find it there. */
  noteArrival(id: string): void {
    const known = this.all.get(id)
    if (!known || known.hasArrived) return
    known.hasArrived = true
    this.applyRules()
  }

  /** Call it whenever there are new rules. */
  applyRules(): void {
    const ordered = [...this.all.values()].filter(({ hasArrived }) => hasArrived).sort(newestFirst)
    const rivals = ordered.filter((known, rank) => rank < RIVALS || !known.isExpendable)
    const kept = keptByRules(rivals, this.#owner.settings.keep)
    for (const path of new Set(rivals.flatMap(({ completePaths }) => completePaths)))
      kept.add(rivals.find(({ completePaths }) => completePaths.includes(path)) as Known)
    for (const known of rivals) known.isExpendable ||= !kept.has(known)
  }

  /** The owner no longer knows what it did or learnt after this time. */
  forgetSince(sinceMs: number, remembered: ReadonlySet<string>): void {
    const [newest] = [...this.all.values()].sort(newestFirst)
    this.#unheardOf = newest && mustStay(newest) && newest.madeAtMs >= sinceMs ? newest : undefined
    for (const known of this.all.values()) {
      known.isRemembered &&= remembered.has(known.id) && known.decidedAtMs < sinceMs
      if (known.decidedAtMs < sinceMs && remembered.has(known.id) === !known.forgotten) continue
      known.pin &&= 'unsure'
      known.forgotten &&= 'unsure'
    }
  }
}
