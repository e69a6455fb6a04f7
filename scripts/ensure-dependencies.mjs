// Installs the locked dependencies if any is missing, so that `npm start` and `npm test` work in a fresh clone.
import { spawnSync } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'

const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'))
const names = Object.keys({ ...dependencies, ...devDependencies })

// Without that flag, npm links the temporary clone of a git URL into the global folder, and then deletes the clone.
const { npm_config_global, npm_config_install_links } = process.env
if (
  npm_config_global === 'true' &&
  npm_config_install_links !== 'true' &&
  process.cwd().includes('git-clone')
) {
  console.error('To install kith from a git URL, run: npm install --global --install-links URL')
  process.exitCode = 1
} else if (!names.every((name) => existsSync(`node_modules/${name}/package.json`))) {
  // npm passes its own flags on through the environment: `npm install --global` of a git URL and
  // `npm pack --dry-run` would otherwise leave this folder without its compiler.
  const flags =
    '--include=dev --global=false --location=project --dry-run=false --ignore-scripts --no-audit --no-fund'
  // Its report goes to standard error, since `npm pack` prints the tarball's name on standard output.
  process.exitCode =
    spawnSync(`npm install --no-save ${flags}`, { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1
}
