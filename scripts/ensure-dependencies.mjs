// Installs the locked dependencies if any is missing, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const names = Object.keys({ ...dependencies, ...devDependencies })

if (!names.every((name) => existsSync(`node_modules/${name}/package.json`))) {
  // npm passes its own flags on through the environment: `npm install --global` of a git URL and
  // `npm pack --dry-run` would otherwise leave this folder without its compiler.
  const flags =
    '--include=dev --global=false --location=project --dry-run=false --ignore-scripts --no-audit --no-fund'
  // Its report goes to standard error, since `npm pack` prints the tarball's name on standard output.
  process.exitCode =
    spawnSync(`npm install --no-save ${flags}`, { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1
}
