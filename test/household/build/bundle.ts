import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join, relative, resolve } from 'node:path'
import { build, type Plugin } from 'esbuild'
import type { Edit } from './edits.js'

const ROOT = resolve(import.meta.dirname, '../../..')
const [SRC, DIST] = [join(ROOT, 'src/'), join(ROOT, 'dist/')]
const ZSTD = '@toondepauw/node-zstd'

/** What the product gets in place of the outside world: by the name of a package, or by a path below dist. */
const STAND_INS: Record<string, string> = {
  'node:child_process': 'outside',
  'node:crypto': 'crypto',
  'node:fs': 'fs',
  'node:fs/promises': 'fs-promises',
  'node:module': 'module',
  'node:net': 'outside',
  'node:os': 'os',
  'node:timers/promises': 'timers-promises',
  'classic-level': 'classic-level',
  'backup/threads/serve.js': 'serve',
  'backup/threads/thread.js': 'thread',
  'base/buffers.js': 'buffers',
  'storage/lock.js': 'lock',
}

/** Makes one script of the simulation and the built product, with the stand-ins and these edits. */
export async function bundle(outfile: string, edits: readonly Edit[]): Promise<void> {
  const unmade = new Set(edits)
  // Every backup reads the settings, and their comments would take most of that time.
  const template = readFileSync(join(ROOT, 'config/config.yaml'), 'utf8').replace(/^ *(#.*)?\n/gm, '')
  await build({
    entryPoints: [resolve(import.meta.dirname, '../worker.ts')],
    outfile,
    bundle: true,
    platform: 'node',
    format: 'cjs',
    logLevel: 'error',
    define: { CONFIG_TEMPLATE: JSON.stringify(template) },
    plugins: [product(unmade)],
  })
  for (const { file } of unmade) throw new Error(`dist/${file} is to be edited, and is not in the household.`)
}

function product(unmade: Set<Edit>): Plugin {
  const standIn = (name: string) =>
    STAND_INS[name] && resolve(import.meta.dirname, `../stand-ins/${STAND_INS[name]}.ts`)
  return {
    name: 'product',
    setup(bundler) {
      bundler.onResolve({ filter: /./ }, ({ path, importer, resolveDir }) => {
        if (path === ZSTD) return { path: createRequire(import.meta.url).resolve(ZSTD), external: true }
        if (!path.startsWith('.'))
          return importer.startsWith(DIST) && standIn(path) ? { path: standIn(path) } : undefined
        // The simulation names src, for its types.
        const built = resolve(resolveDir, path).replace(SRC, DIST)
        return built.startsWith(DIST) ? { path: standIn(relative(DIST, built)) ?? built } : undefined
      })
      bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
        if (!path.startsWith(DIST)) return undefined
        const file = relative(DIST, path)
        let contents = readFileSync(path, 'utf8').replaceAll(
          'import.meta.url',
          `'file:///opt/kith/dist/${file}'`,
        )
        for (const edit of unmade) {
          if (edit.file !== file) continue
          if (contents.split(edit.pattern).length !== 2)
            throw new Error(`dist/${file} no longer has ${edit.pattern} exactly once.`)
          contents = contents.replace(edit.pattern, edit.replacement)
          unmade.delete(edit)
        }
        return { contents }
      })
    },
  }
}
