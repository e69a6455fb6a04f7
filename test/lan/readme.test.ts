import { readFileSync } from 'node:fs'
import { expect, test } from 'vitest'
import { testLan, writeDocument } from './setting.js'

/** Each line's comment says where to run it. */
function readmeLines() {
  const readme = readFileSync(new URL('../../README.md', import.meta.url), 'utf8')
  return /^#+ .*three machines[\s\S]*?```sh\n([\s\S]*?)\n```/im.exec(readme)[1].split('\n')
}

/** A namespace has no service manager, so `kith daemon` stands in for the service. */
async function type(machine, line) {
  const { exitCode, stdout, stderr } = await machine.shell(line.replace('kith service install', 'true'))
  expect(exitCode, `${machine.host.name}: ${line}\n${stdout}${stderr}${machine.log}`).toBe(0)
  if (line.includes('kith service install')) await machine.start()
  return stdout
}

test("the README's commands, as written, make three machines safe", async () => {
  const machine = testLan()
  const all = [machine('desk'), machine('nas'), machine('laptop')]
  const [first, ...others] = all
  for (const member of all) writeDocument(member)

  const codes = []
  for (const line of readmeLines()) {
    if (line.includes('# on every machine')) {
      await Promise.all(all.map((member) => type(member, line)))
    } else if (line.includes('# on one machine')) {
      for (const _ of others) codes.push(/kith join (\S+)/.exec(await type(first, line))[1])
    } else {
      expect(line).toContain('# on each of the others')
      for (const member of others) await type(member, line.replace('CODE', codes.shift()))
    }
  }

  for (const member of all) {
    expect(await member.kith(['status'])).toMatchObject({
      name: member.host.name,
      safe: true,
      backup: { copies: 2 },
    })
  }
})
