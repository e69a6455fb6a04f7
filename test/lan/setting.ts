import { randomBytes } from 'node:crypto'
import { mkdirSync, writeFileSync } from 'node:fs'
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
