import { execFileSync, spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
} from 'node:fs'
import { homedir } from 'node:os'
import { dirname, join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import type { TestProject } from 'vitest/node'
import { packageFile } from '../../src/base/package-file.js'

const COMMIT = 'c8fd4f9cbae6c5484849d80b7dd12f614c2ff64d'
const ROOT = packageFile('')
const MAIN = 'dist/cli/main.js'

declare module 'vitest' {
  interface ProvidedContext {
    /** The script of release 1's command line. */
    release1: string
  }
}

/** Vitest runs this once, before the tests. It builds release 1 from git's history, unless that was done before. */
export default function setup(project: TestProject) {
  requireHistory()
  const modules = hasSameDependencies() ? realpathSync(join(ROOT, 'node_modules')) : undefined
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'kith-compat')
  // A build that borrows modules serves only as long as it may borrow those.
  const flavour = modules ? createHash('sha256').update(modules).digest('hex').slice(0, 12) : 'own'
  const folder = join(cache, `${COMMIT.slice(0, 12)}-${flavour}`)
  if (!existsSync(folder)) build(folder, modules)
  project.provide('release1', join(folder, MAIN))
}

function git(...args: string[]) {
  return execFileSync('git', args, { cwd: ROOT, maxBuffer: Infinity })
}

function requireHistory() {
  if (spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0) return
  throw new Error(
    `Release 1 is built from commit ${COMMIT.slice(0, 7)}, which git does not find here. ` +
      'These tests need git and a clone with its history. In a shallow clone, run `git fetch --unshallow`.',
  )
}

function hasSameDependencies() {
  // The entry with no name is kith itself.
  const locked = (lock: Buffer) => ({ ...JSON.parse(lock.toString()).packages, '': undefined })
  return isDeepStrictEqual(
    locked(git('show', `${COMMIT}:package-lock.json`)),
    locked(readFileSync(join(ROOT, 'package-lock.json'))),
  )
}

/** The folder gets its name last, so that a build that was cut short is never used. */
function build(folder: string, modules: string | undefined) {
  mkdirSync(dirname(folder), { recursive: true })
  const draft = mkdtempSync(`${folder}-draft-`)
  const run = (program: string, ...args: string[]) =>
    execFileSync(program, args, { cwd: draft, stdio: ['ignore', 'inherit', 'inherit'] })
  try {
    execFileSync('tar', ['-x', '-f', '-'], { cwd: draft, input: git('archive', COMMIT) })
    if (modules) symlinkSync(modules, join(draft, 'node_modules'))
    else run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund')
    run(join(draft, 'node_modules', '.bin', 'tsc'))
    // Another run may have finished the same build meanwhile.
    if (!existsSync(folder)) renameSync(draft, folder)
  } finally {
    rmSync(draft, { recursive: true, force: true })
  }
}
