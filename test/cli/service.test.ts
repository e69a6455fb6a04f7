import { spawnSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { mkdir, readFile, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { XMLParser } from 'fast-xml-parser'
import { afterEach, expect, test, vi } from 'vitest'
import { install, serviceFile, serviceStatus, uninstall } from '../../src/cli/service/install.js'
import { launchd } from '../../src/cli/service/launchd.js'
import { systemd } from '../../src/cli/service/systemd.js'
import { createConfig } from '../../src/config/file.js'
import { scratchFolder } from '../support/holders.js'
import { kith, scriptedDaemon } from '../support/kith.js'

const AWKWARD = `my "kith" 100%h $HOME it's \\n <a&b> {{uid}} $&`
const hasSystemd = spawnSync('systemd-analyze', ['--version']).status === 0

/** Stands in for a service manager: notes each call, and keeps the service's state in a file. */
const MOCK = `#!/bin/sh
echo "\${0##*/} $*" >> "$HOME/calls"
case "$*" in
  *restart* | bootstrap*) : > "$HOME/running" ;;
  *disable* | bootout*) rm "$HOME/running" ;;
  *is-active* | print*/kith) [ -e "$HOME/running" ] && echo 'state = running' ;;
esac
`

afterEach(() => vi.unstubAllEnvs())

async function machine(mock = MOCK) {
  const root = scratchFolder()
  await mkdir(join(root, 'bin'))
  for (const tool of ['systemctl', 'loginctl', 'launchctl'])
    await writeFile(join(root, 'bin', tool), mock, { mode: 0o755 })
  vi.stubEnv('PATH', `${join(root, 'bin')}:${process.env.PATH}`)
  vi.stubEnv('HOME', root)
  vi.stubEnv('XDG_CONFIG_HOME', '')
  const home = join(root, AWKWARD)
  await createConfig(home, {})
  return { root, home }
}

test.each([
  [systemd, false, '.config/systemd/user/kith.service', /--user enable kith.*--user restart.*enable-linger/s],
  [systemd, true, 'etc/systemd/system/kith.service', /systemctl daemon-reload.*systemctl enable kith/s],
  [launchd, false, 'Library/LaunchAgents/kith.plist', /bootstrap gui\/\d+ /],
  [launchd, true, 'Library/LaunchDaemons/kith.plist', /bootstrap system /],
])('service %# is installed, installed again, and removed', async (kind, system, file, calls) => {
  const { root, home } = await machine()
  const manager = kind(system, root)
  await scriptedDaemon({ status: () => readFile(join(root, 'running'), 'utf8') }, home)
  expect((await serviceStatus(manager, home)).exitCode).toBe(1)
  expect((await install(manager, home)).json).toMatchObject({ file: join(root, file), running: true })
  expect(await readFile(join(root, 'calls'), 'utf8')).toMatch(calls)
  expect((await install(manager, home)).exitCode).toBe(0)
  expect((await serviceStatus(manager, home)).json).toMatchObject({ installed: true, running: true })
  await expect(uninstall(manager, root)).rejects.toMatchObject({ code: 'other-service' })
  await uninstall(manager, home)
  expect([file, 'running'].filter((name) => existsSync(join(root, name)))).toEqual([])
  expect(existsSync(join(home, 'config.yaml'))).toBe(true)
})

test('with no service manager, install says what to do and writes nothing', async () => {
  const { root, home } = await machine('#!/bin/sh\nexit 1\n')
  const { code, stderr } = await kith(home, ['service', 'install', '--user'])
  expect([code, existsSync(join(root, '.config'))]).toEqual([1, false])
  expect(stderr).toContain('Run `kith daemon` yourself')
})

test('a daemon started by hand is not fought over', async () => {
  const { root, home } = await machine()
  await scriptedDaemon({ status: async () => ({}) }, home)
  await expect(install(systemd(true, root), home)).rejects.toMatchObject({ code: 'daemon-running' })
})

test('a line break in a path cannot add a line to a unit', async () => {
  const home = join(scratchFolder(), 'a\nExecStartPre=x')
  await createConfig(home, {})
  await expect(serviceFile(systemd(true), home)).rejects.toMatchObject({ code: 'bad-path' })
})

test.runIf(hasSystemd).each([false, true])(
  'systemd accepts the unit and reads its path back (system: %s)',
  async (system) => {
    const { root, home } = await machine()
    const unit = join(root, 'kith.service')
    await writeFile(unit, await serviceFile(systemd(system), home))
    const verify = (level) =>
      spawnSync('systemd-analyze', [...(system ? [] : ['--user']), 'verify', unit], {
        encoding: 'utf8',
        env: { ...process.env, XDG_RUNTIME_DIR: root, SYSTEMD_LOG_LEVEL: level },
      })
    const { status, stderr } = verify('info')
    expect([status, stderr.split('\n').filter((line) => line.includes('kith'))]).toEqual([0, []])
    // The dump quotes as a shell does. $$ stays until the service starts, and is then one $.
    const [, quoted] = /Command Line: .* --home (.*)/.exec(verify('debug').stdout)
    expect(quoted.slice(1, -1).replace(/\\(.)/g, '$1').replaceAll('$$', '$')).toBe(home)
  },
)

test('a path in a property list stays text', async () => {
  const { home } = await machine()
  const { plist } = new XMLParser().parse(await serviceFile(launchd(false), home))
  expect(plist.dict.array.string.slice(-3)).toEqual(['daemon', '--home', home])
})
