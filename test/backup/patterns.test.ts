import { realpathSync, rmSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import ignore from 'ignore'
import { expect, onTestFinished, test, vi } from 'vitest'
import { escapeGlob, globToRegExp } from '../../src/backup/files/glob.js'
import { pathFromText, pathToText } from '../../src/backup/files/paths.js'
import { expandHome, pathsNamed } from '../../src/backup/files/typed-path.js'
import { Disks } from '../../src/backup/scan/disks.js'
import { ExcludeLines } from '../../src/backup/scan/exclude-lines.js'
import { walkSource } from '../../src/backup/scan/walk-source.js'
import { sourcesOf } from '../../src/config/sources.js'
import { writeFiles } from '../support/file-tree.js'
import { scratchFolder } from '../support/holders.js'

const [COMPOSED, APART] = ['caf\u00e9', 'cafe\u0301']
const NAMELESS = ['.', './', '/', '//', '..', '../', './.', '/.', './/', '/ ']

/** A home folder with these empty files. */
function homeWith(...names: string[]) {
  const home = join(realpathSync(scratchFolder()), 'me [1]')
  writeFiles(home, Object.fromEntries(names.map((name) => [pathFromText(name), ''])))
  vi.stubEnv('HOME', home)
  onTestFinished(() => void vi.unstubAllEnvs())
  return home
}

function scan(paths: string[], exclude: string[]) {
  const lines = new ExcludeLines(exclude)
  const steps = [...walkSource({ paths, exclude, ownFolders: [], scratchFolder: '' }, lines, new Disks())]
  const files = steps.flatMap((step) =>
    step.kind === 'entry' && step.stat.isFile() ? pathToText(step.path).slice(paths[0].length + 1) : [],
  )
  return { files, unmatched: lines.unmatched }
}

test.each([
  ['*.{jpg,png}', ['a.jpg', '.png', '*.{jpg,png}'], ['a.gif', 'a.JPG']],
  ['Photos [2020]*', ['Photos [2020] Rome', 'Photos 2'], ['Photos 1']],
  ['[!a-c][[:digit:]]?', ['d1\n', 'é1😀'], ['a1x', 'd1']],
  ['a\\*', ['a*'], ['ab']],
  ['caf\\xe9*', ['caf\\xe9.txt'], ['cafxe9']],
  [`${APART}?`, [`${COMPOSED}s`], ['cafes']],
  ['[unclosed', ['[unclosed'], ['u']],
  [`${'*a'.repeat(40)}b`, [`${'a'.repeat(200)}b`], ['a'.repeat(200)]],
])('%j matches what it should', (pattern, yes, no) => {
  expect([...yes, ...no].filter((name) => globToRegExp(pattern).test(name))).toEqual(yes)
})

test('any text is a pattern, and an escaped name matches itself', () => {
  const text = fc.string({ unit: fc.constantFrom(...'ab*?[]{},!^-\\: x9'), maxLength: 12 })
  fc.assert(
    fc.property(text, (name) => globToRegExp(name).test(name) && globToRegExp(escapeGlob(name)).test(name)),
    { numRuns: 2000 },
  )
})

test('a typed path names the very file, else its other Unicode form, and only then matches', async () => {
  const home = homeWith('a[1]', 'a1', 'b1', `${APART}/${COMPOSED}`, 'deep/er/b2')
  symlinkSync('nowhere', join(home, 'b3'))
  const named = async (typed: string) =>
    (await pathsNamed(expandHome(typed))).map((path) => path.slice(home.length + 1))
  expect(await named('~/a[1]')).toEqual(['a[1]'])
  expect(await named('$HOME/b[1]')).toEqual(['b1'])
  expect(await named(`\${HOME}/${COMPOSED}/${APART}`)).toEqual([`${APART}/${COMPOSED}`])
  expect(await named('~/**/b?')).toEqual(['b1', 'deep/er/b2'])
  expect(await named('~/nothing*')).toEqual([])
  expect(['~x', '$HOMEWORK/a'].map(expandHome)).toEqual(['~x', '$HOMEWORK/a'])
})

test('a pattern among the paths takes new matches, and misses those that are gone', async () => {
  const home = homeWith('ann/docs/', 'bob/docs/', 'a1/')
  const [pattern, ann, bob] = ['*', 'ann', 'bob'].map((name) => join(home, name, 'docs'))
  expect(await sourcesOf([pattern], [pattern, '/elsewhere'])).toEqual([ann, bob])
  rmSync(ann, { recursive: true })
  expect(await sourcesOf([pattern], [ann, bob])).toEqual([bob, ann])
  expect(await sourcesOf([`${home}/x*`])).toEqual([`${home}/x*`])
  expect(await sourcesOf([`${home}/a[1]`], [`${home}/a[1]`])).toContain(`${home}/a[1]`)
})

test('lines of exclude work as people type them, and those that match nothing are known', () => {
  const home = homeWith('a/f', 'b/f', 'c/f', 'd/f', 'e [2020]/f', `${APART}/f`, 'sub/d/f', 'x.log', 'y.log')
  const idle = ['~/typo', '$XDG_CACHE_HOME', '../up', '!a/f', 'x.log/']
  const lines = [
    '~/a',
    '$HOME/b/',
    join(home, '../*/c'),
    './d',
    'e [2020]',
    COMPOSED,
    '*.log',
    '?.log',
    '!y.log',
  ]
  expect(scan([home], ['# note', ...lines, ...idle])).toEqual({
    files: ['sub/d/f', 'y.log'],
    unmatched: idle,
  })
})

test('a full line reaches a path through a link, and never empties a path that was added', () => {
  const home = homeWith('big/junk', 'big/kept/f', 'big/kept/g.tmp', 'top')
  const link = join(home, '../link')
  symlinkSync(home, link)
  expect(scan([link], ['~/big']).files).toEqual(['top'])
  expect(scan([home, join(home, 'big/kept')], ['~/big/**', '~/**/*.tmp']).files).toEqual([
    'big/kept/f',
    'top',
  ])
  expect(scan([home], [`${'/*'.repeat(home.split('/').length - 1)}/top`]).files).toContain('top')
})

test('lines in the syntax of gitignore leave out what an independent reader of it does', () => {
  const names = ['a', 'ab', 'b.c']
  const files = names.flatMap((x) => [`f${x}`, ...names.flatMap((y) => [`${x}/f${y}`, `${x}/${y}/a`])]).sort()
  const home = homeWith(...files)
  const part = fc.constantFrom(...names, 'fa', '*', '**', '?', 'a*', '*b*', '*.c', '[ab]', '[!a]*', 'f\\a')
  const either = (text: string) => fc.constantFrom('', text)
  const line = fc
    .tuple(either('!'), either('/'), fc.array(part, { minLength: 1, maxLength: 3 }), either('/'), either(' '))
    .map(([not, top, parts, folder, space]) => not + top + parts.join('/') + folder + space)
  const odd = fc
    .tuple(either('!'), fc.constantFrom(...NAMELESS, '*/.', '**/.', '**//', 'a//fa', 'a/./fa', 'a/..', '//*'))
    .map(([not, text]) => not + text)
  const anyLine = fc.oneof({ arbitrary: line, weight: 4 }, { arbitrary: odd, weight: 1 })
  const property = fc.property(fc.array(anyLine, { maxLength: 4 }), (lines) => {
    expect(scan([home], lines).files.sort()).toEqual(ignore({ ignorecase: false }).add(lines).filter(files))
  })
  fc.assert(property, { numRuns: 400, seed: 1 })
})

test.each([...NAMELESS, '!', '!/'])('the line %j matches nothing, and is known for that', (line) => {
  expect(scan([homeWith('a/f', 'g')], [line])).toEqual({ files: ['a/f', 'g'], unmatched: [line] })
})
