import { spawnSync } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect, test } from 'vitest'
import { packageFile } from '../../src/base/package-file.js'
import { scratchFolder } from '../support/holders.js'

function check(files: Record<string, string>) {
  const cwd = scratchFolder()
  for (const [name, code] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, 'src', name)), { recursive: true })
    writeFileSync(join(cwd, 'src', name), code)
  }
  const script = packageFile('scripts/check-cycles.mjs')
  const { status, stderr } = spawnSync(process.execPath, [script], { cwd, encoding: 'utf8' })
  return { status, lines: stderr.split('\n').filter(Boolean) }
}

test.each([
  "import { x } from '../a/two.js'",
  "import type {\n  X,\n} from '../a/two.js'",
  "export * from '../a/two.js'",
  "import '../a/two.js'",
  "const { x } = await import(\n  '../a/two.js'\n)",
  "/** A type. */ type X = import('../a/two.js').X",
])('two folders may not import each other, though no two files do: %j', (code) => {
  expect(check({ 'a/one.ts': "import '../b/one.js'", 'a/two.ts': '', 'b/one.ts': code })).toEqual({
    status: 1,
    lines: [
      'Import cycle: src/a/ → src/b/ → src/a/',
      '  src/a/one.ts imports src/b/one.ts',
      '  src/b/one.ts imports src/a/two.ts',
    ],
  })
})

test('a cycle through a subfolder and the files beside it is found at any depth', () => {
  const { status, lines } = check({
    'a/b/first.ts': "import './second.js'",
    'a/b/second.ts': "import './c/d/one.js'",
    'a/b/c/d/one.ts': '',
    'a/b/c/two.ts': "import '../first.js'",
  })
  expect([status, lines[0]]).toEqual([
    1,
    'Import cycle: src/a/b/c/ → src/a/b/first.ts → src/a/b/second.ts → src/a/b/c/',
  ])
})

test('files may import each other, a subfolder may stand between two files, and comments do not count', () => {
  expect(
    check({
      'main.ts': "import './a/one.js'",
      'a/one.ts': "import './two.js'\nimport '../types.js'\n// It is called from '../main.js'.",
      'a/two.ts': "import './one.js'",
      'types.ts': '',
    }),
  ).toEqual({ status: 0, lines: [] })
})
