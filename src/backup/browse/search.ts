import { posix } from 'node:path'
import { KithError } from '../../base/errors.js'
import { ANY_DEPTH, globToRegExp, hasWildcards } from '../files/glob.js'
import { comparableName, pathFromText, unescapeName } from '../files/paths.js'
import { entryIn, type History, type Place, rootPlace } from './history.js'
import { childNamed } from './look-up.js'
import { childrenOf } from './merge-folders.js'

const MAX_PATTERN_LENGTH = 4096

/** One part of a pattern, between slashes. */
interface Step {
  readonly typed: string
  readonly regExp: RegExp
}

interface Search {
  readonly history: History
  readonly steps: readonly Step[]
  /** Paths are selected, not searched for: a name that exists as typed is meant, and a folder stands for all in it. */
  readonly selects: boolean
}

/**
 * What a path stands for, as people type it or as `ls` prints it. Each part means the very name if any of the
 * snapshots has that, else the name in another Unicode form, and only then a pattern.
 */
export function selectPlaces(history: History, pathText: string): AsyncGenerator<Place> {
  const steps = partsOf(posix.resolve('/', pathText)).map((typed) => ({ typed, regExp: globToRegExp(typed) }))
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
    regExp: globToRegExp(typed, { anyCase: true, anywhere: !isFull && at === parts.length - 1 }),
  }))
  return run({ history, steps, selects: false })
}

function partsOf(pattern: string): string[] {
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
    const { typed } = steps[next[0]]
    const child = await childAsTyped(history, folder, typed)
    if (child) return yield* enter(child, next)
    // Only a name that is partly in each Unicode form is left to find.
    if (!hasWildcards(typed) && typed.normalize('NFD') === typed.normalize('NFC')) return
  }
  const last = next.includes(steps.length - 1) ? steps[steps.length - 1].regExp : undefined
  const wanted = (name: string, isFolder: boolean): boolean =>
    isFolder ? staying.length > 0 || matching(name).length > 0 : !!last?.test(comparableName(name))
  for await (const child of childrenOf(history, folder, wanted))
    yield* enter(child, matching(child.variants[0].entry.name))
}

async function childAsTyped(history: History, folder: Place, typed: string): Promise<Place | undefined> {
  const forms = [typed, typed.normalize('NFC'), typed.normalize('NFD')].map(pathFromText)
  const missing: Parameters<History['onMissing']>[] = []
  for (const name of new Set(forms.flatMap((form) => [form, unescapeName(form)]))) {
    const child = await childNamed({ ...history, onMissing: (...lack) => missing.push(lack) }, folder, name)
    if (!child) continue
    for (const lack of missing) if (entryIn(child, lack[1][0]) === undefined) history.onMissing(...lack)
    return child
  }
  for (const lack of missing) history.onMissing(...lack)
  return undefined
}
