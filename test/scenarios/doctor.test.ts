import { once } from 'node:events'
import { appendFileSync, chmodSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { inHome } from '../../src/config/home.js'
import { examine } from '../../src/node/doctor/doctor.js'
import { checkClocks } from '../../src/node/doctor/members.js'
import { initHome } from '../../src/node/setup/init.js'
import { Daemons, eventually, LOOPBACK } from '../support/daemons.js'
import { portOf } from '../support/relay.js'

/** What needs a network of its own is in test/lan. */
async function codesOf(home, level?) {
  const findings = await examine(home, new AbortController().signal)
  return findings.filter((finding) => !level || finding.level === level).map(({ code }) => code)
}

async function stoppedMachine(settings = {}) {
  const machine = new Daemons().blank('desk')
  await initHome(machine.home, { listen: LOOPBACK, mdns: false, ...settings })
  return machine
}

test('doctor passes a running circle, and finds a closed port with no daemon running', async () => {
  const [desk, nas] = await new Daemons().circle(['desk', 'nas'])
  const healthy = await desk.kith('doctor')
  expect(healthy.stdout).toMatch(/^ok +nas answers at 127\.0\.0\.1:\d+\.$/m)
  expect(healthy.stdout).toMatch(/^warning +kith listens on loopback only/m)
  expect(healthy.code).toBe(0)

  await desk.set({ offer: '900TB' })
  expect(await codesOf(desk.home)).toEqual(expect.arrayContaining(['clocks', 'offer-too-large']))
  await Promise.all([desk.stop(), nas.stop()])
  expect(await codesOf(desk.home, 'problem')).toEqual(['no-daemon', 'port-closed'])
})

test('doctor finds exposed keys, a missing path and a port in use', async () => {
  const other = createServer().listen(0, '127.0.0.1')
  onTestFinished(() => void other.close())
  await once(other, 'listening')
  const listen = `/ip4/127.0.0.1/tcp/${other.address().port}`
  const { home } = await stoppedMachine({ listen, paths: [join(import.meta.dirname, 'missing')] })
  chmodSync(inHome(home, 'keys'), 0o644)
  expect(await codesOf(home, 'problem')).toEqual(['no-daemon', 'keys-exposed', 'path-missing', 'port-in-use'])
})

test('a broken configuration and damaged keys are findings, and doctor exits 1', async () => {
  const desk = await stoppedMachine()
  appendFileSync(inHome(desk.home, 'config'), 'replcas: 2\n')
  appendFileSync(inHome(desk.home, 'keys'), 'x')
  const { code, json } = await desk.kith('doctor', '--json')
  expect(code).toBe(1)
  expect(json().findings.map((finding) => finding.code)).toEqual([
    'bad-config',
    'no-daemon',
    'damaged-file',
    'home',
  ])
})

test("doctor says whose clock is wrong, and when it is this machine's", () => {
  const messages = (...skews) =>
    checkClocks(skews.map((clockSkewMs, index) => ({ name: `m${index}`, clockSkewMs }))).map((f) => f.message)
  expect(messages(undefined)).toEqual([])
  expect(messages(900, -420_000)).toEqual([expect.stringMatching(/m1 is 7m behind this one.* on both/)])
  expect(messages(420_000, 421_000)[0]).toMatch(/m0 is 7m ahead of this one.* here, since all/)
})

test('doctor tells who answers at an address of a member, of `peers` and of `announce`', async () => {
  const daemons = new Daemons()
  const [desk, nas] = await daemons.circle(['desk', 'nas'])
  const placeOf = async (daemon) => `127.0.0.1:${portOf(await daemon.address())}`
  const [own, taken] = await Promise.all([desk, nas].map(placeOf))
  const messages = async () => {
    const findings = await examine(desk.home, new AbortController().signal)
    return Object.fromEntries(findings.map(({ code, message }) => [code, message]))
  }
  await desk.set({ announce: [own], peers: [taken] })
  expect(await messages()).toMatchObject({
    announced: `Of \`announce\`, at ${own} this machine itself answers.`,
    'peer-reached': `Of \`peers\`, at ${taken} nas answers.`,
  })

  await nas.stop()
  await eventually(async () => expect(await desk.online()).toEqual([]))
  await desk.set({ announce: [taken] })
  expect(await messages()).toMatchObject({
    'announce-unreachable': expect.stringContaining('the port is closed'),
    'peer-unreachable': expect.stringContaining('the port is closed'),
  })

  await daemons.add('stranger', { listen: taken })
  expect(await messages()).toMatchObject({
    'wrong-machine': expect.stringContaining(`at ${taken} a kith of another circle answers`),
    'announce-wrong-machine': expect.stringContaining(`TCP port ${own.split(':')[1]} of this machine`),
    'peer-stranger': expect.stringContaining('kith invite'),
  })
})
