import { posix } from 'node:path'
import { KithError } from '../../base/errors.js'
import { ANY_DEPTH, escapeGlob, globToRegExp, hasWildcards } from '../files/glob.js'
import { comparableName, pathFromText, unescapeName } from '../files/paths.js'
import { type History, type Place, rootPlace } from './history.js'
import { childNamed } from './look-up.js'
import { childrenOf } from './merge-folders.js'

const MAX_PATTERN_LENGTH = 4096

/** One part of a pattern, between slashes. */
interface Step {
  readonly typed: string
  readonly regExp: RegExp
  readonly isPattern: boolean
}

interface Search {
  readonly history: History
  readonly steps: readonly Step[]
  /** Paths are selected, not searched for: a name that exists as typed is meant, and a folder stands for all in it. */
  readonly selects: boolean
}

/**
 * What a path stands for, as people type it or as `ls` prints it. Each part means the very name if any of the
 * snapshots has that, in whichever Unicode form, and only then a pattern. The parts whose numbers in `partsOf` are
 * among `names` are never patterns.
 */
export function selectPlaces(
  history: History,
  pathText: string,
  names?: ReadonlySet<number>,
): AsyncGenerator<Place> {
  const steps = partsOf(posix.resolve('/', pathText)).map((typed, at) =>
    names?.has(at)
      ? { typed, regExp: globToRegExp(escapeGlob(typed)), isPattern: false }
      : { typed, regExp: globToRegExp(typed), isPattern: hasWildcards(typed) },
  )
  return run({ history, steps, selects: true })
}

/** Whether any of the snapshots has a path with just these names, wildcards and all. */
export async function existsAsTyped(history: History, pathText: string): Promise<boolean> {
  let place: Place | undefined = rootPlace(history)
  for (const typed of partsOf(posix.resolve('/', pathText)))
    place &&= await childAsTyped(history, place, typed)
  return place !== undefined
}

/** Every path that a pattern matches, in any letter case. One that does not start with `/` may begin in any folder. */
export function searchPlaces(history: History, pattern: string): AsyncGenerator<Place> {
  const isFull = pattern.startsWith('/')
  const parts = partsOf(isFull ? pattern : `${ANY_DEPTH}/${pattern}`)
  const steps = parts.map((typed, at) => ({
    typed,
    isPattern: true,
    regExp: globToRegExp(typed, { anyCase: true, anywhere: !isFull && at === parts.length - 1 }),
  }))
  return run({ history, steps, selects: false })
}

export function partsOf(pattern: string): string[] {
  if (pattern.length > MAX_PATTERN_LENGTH)
    throw new KithError('too-long', `A path or pattern may have at most ${MAX_PATTERN_LENGTH} characters.`)
  const parts = pattern.split('/').filter((part) => part !== '' && part !== '.')
  if (parts.at(-1) === ANY_DEPTH) parts.push('*')
  return parts.filter((part, at) => part !== ANY_DEPTH || parts[at - 1] !== ANY_DEPTH)
}

async function* run(search: Search): AsyncGenerator<Place> {
  const root = rootPlace(search.history)
  if (search.steps.length === 0) yield root
  else yield* descend(search, root, [0])
}

/** `reached` has the numbers of the steps at which the pattern may stand in this folder. */
async function* descend(search: Search, folder: Place, reached: readonly number[]): AsyncGenerator<Place> {
  const { history, steps, selects } = search
  const staying = reached.filter((at) => steps[at].typed === ANY_DEPTH)
  const next = [...new Set(reached.map((at) => (staying.includes(at) ? at + 1 : at)))]
  const matching = (name: string): number[] => {
    const text = comparableName(name)
    return next.filter((at) => steps[at].regExp.test(text))
  }
  async function* enter(child: Place, matched: readonly number[]): AsyncGenerator<Place> {
    const isMatch = matched.includes(steps.length - 1)
    if (isMatch) yield child
    const onward = [...new Set([...staying, ...matched.map((at) => at + 1)])].filter(
      (at) => at < steps.length,
    )
    if (onward.length > 0 && !(isMatch && selects)) yield* descend(search, child, onward)
  }

  if (selects && staying.length === 0 && next.length === 1) {
    const { typed, isPattern } = steps[next[0]]
    const child = await childAsTyped(history, folder, typed)
    if (child) return yield* enter(child, next)
    // Only a name that is partly in each Unicode form is left to find.
    if (!isPattern && !hasAccents(typed)) return
  }
  const last = next.includes(steps.length - 1) ? steps[steps.length - 1].regExp : undefined
  const wanted = (name: string, isFolder: boolean): boolean =>
    isFolder ? staying.length > 0 || matching(name).length > 0 : !!last?.test(comparableName(name))
  for await (const child of childrenOf(history, folder, wanted))
    yield* enter(child, matching(child.variants[0].entry.name))
}

/** As byte strings, the typed form first. */
export function unicodeForms(typed: string): string[] {
  return [...new Set([typed, typed.normalize('NFC'), typed.normalize('NFD')])].map(pathFromText)
}

function hasAccents(typed: string): boolean {
  return typed.normalize('NFD') !== typed.normalize('NFC')
}

/** In each snapshot, the typed form of the name if it has that, and otherwise another form. */
async function childAsTyped(history: History, folder: Place, typed: string): Promise<Place | undefined> {
  const missing: Parameters<History['onMissing']>[] = []
  const lenient: History = { ...history, onMissing: (...lack) => missing.push(lack) }
  const found: Place[] = []
  const having = new Set<number>()
  const lessFound = (place: Place): Place => ({
    ...place,
    variants: place.variants
      .map(({ entry, snapshots }) => ({ entry, snapshots: snapshots.filter((at) => !having.has(at)) }))
      .filter(({ snapshots }) => snapshots.length > 0),
  })
  function take(child: Place | undefined): void {
    const fresh = child && { ...lessFound(child), parent: folder }
    if (!fresh?.variants.length) return
    found.push(fresh)
    for (const { snapshots } of fresh.variants) for (const at of snapshots) having.add(at)
  }

  for (const form of unicodeForms(typed)) {
    const [rest, unescaped] = [lessFound(folder), unescapeName(form)]
    const child = await childNamed(lenient, rest, form)
    take(child ?? (unescaped === form ? undefined : await childNamed(lenient, rest, unescaped)))
  }
  if (found.length > 0 && hasAccents(typed)) {
    // A name that is partly in each form cannot be looked up.
    const composed = typed.normalize('NFC')
    for await (const child of childrenOf(
      lenient,
      lessFound(folder),
      (name) => comparableName(name) === composed,
    ))
      take(child)
  }
  for (const lack of missing) if (!having.has(lack[1][0])) history.onMissing(...lack)
  if (found.length <= 1) return found[0]
  return { ...found[0], variants: found.flatMap(({ variants }) => variants), isRespelt: true }
}
