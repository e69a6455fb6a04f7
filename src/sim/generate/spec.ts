import { KithError } from '../../base/errors.js'
import { printable } from '../../base/text.js'

const FAMILIES = [
  'lan',
  'mesh',
  'grid',
  'powerlaw',
  'staircase',
  'layers',
  'comb',
  'star',
  'scales',
  'tree',
  'chain',
] as const
export type Family = (typeof FAMILIES)[number]

/** What `mesh:500,degree=12,sizes=lognormal` says. */
export interface Spec {
  readonly family: Family
  /** Nodes; for `staircase` and `layers`, steps or layers. */
  readonly count: number
  readonly sizes?: 'equal' | 'lognormal'
  readonly offers?: 'equal' | 'unequal'
  /** Of every backup, or the median one. */
  readonly size?: number
  /** All offers together, as a multiple of all sizes together. */
  readonly room?: number
  readonly degree?: number
}

type Setting = readonly [expected: string, read: (text: string) => string | number | undefined]

function oneOf(...words: string[]): Setting {
  return [words.join(' or '), (text) => words.find((word) => word === text.replace('-', ''))]
}

function between(least: number, most: number): Setting {
  const read = (text: string): number | undefined =>
    Number(text) >= least && Number(text) <= most ? Number(text) : undefined
  return [`a number from ${least} to ${most.toLocaleString('en-US')}`, read]
}

const SETTINGS = new Map<string, Setting>([
  ['sizes', oneOf('equal', 'lognormal')],
  ['offers', oneOf('equal', 'unequal')],
  ['size', between(1, 1_000_000)],
  ['room', between(0.01, 1000)],
  ['degree', between(1, 1000)],
])

/** Whether the text is meant as a generator. One letter before the colon is a Windows drive. */
export function looksLikeSpec(text: string): boolean {
  return /^\s*[a-z-]{2,}\s*:[^/\\]*$/i.test(text) || FAMILIES.some((family) => family === text)
}

export function parseSpec(text: string): Spec {
  const refuse = (why: string): KithError => new KithError('bad-generator', printable(`${text}: ${why}`))
  const [head, ...settings] = text.toLowerCase().replace(/\s/g, '').split(',')
  const [name, count, ...surplus] = head.split(':')
  const family = FAMILIES.find((known) => known === name.replace('-', ''))
  if (!family) throw refuse(`there is no generator "${name}". Use one of ${FAMILIES.join(', ')}.`)
  if (!/^0*[1-9]\d*$/.test(count ?? '') || surplus.length > 0) {
    throw refuse(`write a count of 1 or more after one colon, as in ${family}:6,sizes=lognormal.`)
  }
  const chosen = settings.map((setting) => {
    const [key, ...value] = setting.split('=')
    const [expected, read] = SETTINGS.get(key) ?? []
    if (!read) throw refuse(`there is no setting "${key}". Use ${[...SETTINGS.keys()].join(', ')}.`)
    if (key === 'degree' && family !== 'mesh' && family !== 'powerlaw') {
      throw refuse('only mesh and powerlaw take a degree.')
    }
    const parsed = read(value.join('='))
    if (parsed === undefined) throw refuse(`${key} must be ${expected}.`)
    return [key, parsed]
  })
  return { family, count: Number(count), ...Object.fromEntries(chosen) }
}
