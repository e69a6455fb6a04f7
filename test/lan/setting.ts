import { randomBytes } from 'node:crypto'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { LanMachine } from '../support/lan-machine.js'
import { type HostOptions, Lan } from '../support/namespaces.js'

export const PATIENTLY = { timeout: 90_000, interval: 1000 }

/** Makes machines on a LAN that lasts as long as the present test. */
export function testLan() {
  const lan = new Lan()
  onTestFinished(() => lan.close())
  return (name: string, options?: HostOptions) => new LanMachine(lan.addHost(name, options))
}

/** Sets them up with every default, starts them, and has the first invite the others. */
export async function formCircle(...machines: LanMachine[]) {
  const made = await Promise.all(machines.map((machine) => machine.kith(['init'])))
  await Promise.all(machines.map((machine) => machine.start()))
  for (const machine of machines.slice(1)) await machine.join(machines[0])
  await allOnline(machines)
  return made
}

export async function allOnline(machines: LanMachine[]) {
  for (const machine of machines) {
    const others = machines.filter((other) => other !== machine).map(({ host }) => host.name)
    await expect.poll(() => machine.online(), PATIENTLY).toEqual(others.sort())
  }
}

/** Puts a file in ~/Documents. */
export function writeDocument({ host }: LanMachine) {
  const folder = join(host.folder, 'Documents')
  const document = { folder, path: join(folder, 'thesis.bin'), content: randomBytes(300_000) }
  mkdirSync(folder)
  writeFileSync(document.path, document.content)
  return document
}

/** The message of each of doctor's findings, by its code. */
export async function findingsOf(machine: LanMachine) {
  const { findings } = await machine.kith(['doctor'], [0, 1])
  return Object.fromEntries(findings.map(({ code, message }) => [code, message]))
}

/** Recovers a lost machine on this one, and gives the bytes of one file of its latest snapshot. */
export async function recoverFile(heir: LanMachine, recoveryKey: string, path: string, ...options: string[]) {
  writeFileSync(join(heir.host.folder, 'key.txt'), recoveryKey)
  await heir.kith(['recover', '--key-file', 'key.txt', ...options])
  await heir.start()
  await heir.kith(['restore', 'latest', '--target', 'back'])
  return readFileSync(join(heir.host.folder, 'back', path))
}
