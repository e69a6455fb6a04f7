/** A byte as listings write it, an escaped character, a row of stars, a class in brackets, or any other character. */
const TOKEN = /\\x[89a-f][0-9a-f]|\\.|\*+|\[[!^]?\]?(?:\[:[a-z]+:\]|\\.|[^\]\\])*\]|./gsu
const MEMBER = /\[:([a-z]+):\]|\\?(.)(?:-\\?(.))?/gsu
const NAMED_CLASSES = new Map([
  ['alnum', '0-9A-Za-z'],
  ['alpha', 'A-Za-z'],
  ['blank', ' \\t'],
  ['cntrl', '\\x00-\\x1f\\x7f'],
  ['digit', '0-9'],
  ['graph', '!-~'],
  ['lower', 'a-z'],
  ['print', ' -~'],
  ['punct', '!-\\/:-@\\[-`\\{-~'],
  ['space', ' \\t\\n\\r'],
  ['upper', 'A-Z'],
  ['xdigit', '0-9A-Fa-f'],
])
/** Braces that would give more ways to read one name stand for themselves. */
const MAX_CHOICES = 256

/** As a part of a path, it stands for any number of folders, or none. */
export const ANY_DEPTH = '**'

export function hasWildcards(pattern: string): boolean {
  return /[*?[]|\{.*,.*\}/s.test(pattern)
}

/** The pattern that matches just this path. */
export function escapeGlob(path: string): string {
  return path.replace(/[*?[{]|\\(?!x[89a-f][0-9a-f])| $/g, '\\$&')
}

/**
 * Matches one name against `*`, `?`, `[a-z]` and `{a,b}`. Many names have brackets in them, so those also stand for
 * themselves. Give it a `comparableName`. With `anywhere`, a pattern without `*` or `?` need only be a part of the name.
 */
export function globToRegExp(pattern: string, { anyCase = false, anywhere = false } = {}): RegExp {
  const text = pattern.normalize('NFC')
  const tokens = text.match(TOKEN) ?? []
  const plainBrackets = tokens.flatMap(
    (token) => (token[0] === '[' ? token.match(/\\.|./gsu) : [token]) ?? [],
  )
  const readings = [...choicesOf(tokens), ...(text.includes('[') ? choicesOf(plainBrackets) : [])]
  const either = [...new Set([...readings.map(sourceOf), escaped(text)])].join('|')
  const isPart = anywhere && !tokens.some((token) => token[0] === '*' || token === '?')
  return new RegExp(isPart ? either : `^(?:${either})$`, anyCase ? 'isu' : 'su')
}

/** Spells out each `{a,b}`. */
function choicesOf(tokens: readonly string[]): string[][] {
  let choices: string[][] = [[]]
  for (let at = 0; at < tokens.length; at++) {
    const end = tokens[at] === '{' ? tokens.indexOf('}', at) : -1
    const options: string[][] = [[]]
    for (const token of end < 0 ? [] : tokens.slice(at + 1, end)) {
      if (token === ',') options.push([])
      else options[options.length - 1].push(token)
    }
    if (options.length > 1 && choices.length * options.length <= MAX_CHOICES) {
      choices = choices.flatMap((start) => options.map((option) => [...start, ...option]))
      at = end
    } else for (const choice of choices) choice.push(tokens[at])
  }
  return choices
}

/** What lies between two stars is taken where it first fits and never tried again, so no pattern takes long. */
function sourceOf(tokens: readonly string[], reading: number): string {
  const rows = ['']
  for (const token of tokens) {
    if (token[0] === '*') rows.push('')
    else rows[rows.length - 1] += sourceOfToken(token)
  }
  if (rows.length === 1) return rows[0]
  const inner = rows
    .slice(1, -1)
    .map((row, at) => `(?=(?<r${reading}_${at}>.*?${row}))\\k<r${reading}_${at}>`)
  return `${rows[0]}${inner.join('')}.*${rows.at(-1)}`
}

function sourceOfToken(token: string): string {
  if (token === '?') return '.'
  if (/^\\.$/su.test(token)) return escaped(token.slice(1))
  const [, not, members] = /^\[([!^]?)(.+)\]$/su.exec(token) ?? []
  if (!members) return escaped(token)
  const ranges = Array.from(members.matchAll(MEMBER), ([, name, from, to = from]) => {
    if (name) return NAMED_CLASSES.get(name) ?? ''
    const [low, high] = [from, to].map((character) => character.codePointAt(0) as number)
    return `\\u{${low.toString(16)}}-\\u{${Math.max(low, high).toString(16)}}`
  })
  return `[${not ? '^' : ''}${ranges.join('')}]`
}

function escaped(text: string): string {
  return text.replace(/[$()*+./?[\\\]^{|}]/g, '\\$&')
}
