// `npm run soak`: see docs/testing.md.
import { spawnSync } from 'node:child_process'
import { tmpdir } from 'node:os'
import { parseArgs } from 'node:util'
import { messageOf } from '../../src/base/errors.js'
import { parseDuration } from '../../src/base/units.js'

const USAGE = 'Usage: npm run soak -- [--seed 1] [--faults 200] [--limit 30m] [--destroy-all-copies]'

function refuse(cause: string): never {
  console.error(`${cause}\n${USAGE}`)
  process.exit(2)
}

function readOptions() {
  try {
    const { values } = parseArgs({
      options: {
        seed: { type: 'string', default: '1' },
        faults: { type: 'string', default: '200' },
        limit: { type: 'string', default: '30m' },
        'destroy-all-copies': { type: 'boolean', default: false },
      },
    })
    const limitMs = parseDuration(values.limit)
    if (!/^\d+$/.test(values.seed) || !/^[1-9]\d*$/.test(values.faults))
      throw new Error('--seed and --faults take whole numbers.')
    if (!limitMs || limitMs >= 2 ** 31) throw new Error('--limit takes a duration of up to 24 days.')
    const destroyAllCopies = values['destroy-all-copies']
    return { seed: Number(values.seed), faults: Number(values.faults), limitMs, destroyAllCopies }
  } catch (error) {
    return refuse(messageOf(error))
  }
}

const options = readOptions()
if (process.getuid?.() !== 0)
  refuse('The soak needs root, iproute2, nftables, vde-switch and vde-wirefilter.')

const logFolder = process.env.KITH_SOAK_LOGS
if (logFolder) {
  const { soak } = await import('./soak.js')
  process.exit((await soak({ ...options, logFolder })) ? 0 : 1)
}

// It runs again with processes, mounts and a network of its own, and with all its files in a private /run.
// However it ends, even by SIGKILL, the kernel then takes away all that it made.
const apart = ['unshare', '--pid', '--mount', '--net', '--fork', '--kill-child', '--mount-proc']
const withOwnRun = ['sh', '-c', 'mount -t tmpfs tmpfs /run && exec "$@"', 'sh']
const again = [process.execPath, ...process.execArgv, ...process.argv.slice(1)]
const { status } = spawnSync('setpriv', ['--pdeathsig', 'KILL', ...apart, ...withOwnRun, ...again], {
  stdio: 'inherit',
  env: { ...process.env, TMPDIR: '/run', KITH_SOAK_LOGS: tmpdir() },
})
process.exitCode = status ?? 1
