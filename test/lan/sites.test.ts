import { expect, onTestFinished, test } from 'vitest'
import { LanMachine } from '../support/lan-machine.js'
import { Lan } from '../support/namespaces.js'
import { Site } from '../support/site.js'
import { allOnline, findingsOf, PATIENTLY, recoverFile, writeDocument } from './setting.js'

test('one forwarded port joins two sites, and all backups of a destroyed site come back from the other', async () => {
  const outside = new Lan()
  const [home, cabin, hotel] = [1, 2, 3].map((number) => new Site(outside, number))
  onTestFinished(
    async () => void (await Promise.all([outside, home, cabin, hotel].map((each) => each.close()))),
  )
  const at = (site: Site, name: string) => new LanMachine(site.addHost(name))
  const [nas, desk, laptop, pi] = [at(home, 'nas'), at(home, 'desk'), at(cabin, 'laptop'), at(cabin, 'pi')]
  const forwarded = `${home.outsideAddress}:14747`
  home.forward(14747, nas.host)
  const [, , ...keys] = await Promise.all([nas, desk, laptop, pi].map((machine) => machine.kith(['init'])))
  await Promise.all([nas, desk, laptop, pi].map((machine) => machine.start()))

  // The code has only the inviter's address at home, which at the cabin is the laptop's own.
  const { code } = await nas.kith(['invite'])
  const { error } = await laptop.kith(['join', code], [1])
  expect(error.message).toMatch(/10\.77\.0\.2:4747 \(that is this machine\).*--peer/)
  await laptop.kith(['join', code, '--peer', forwarded])
  // The laptop passes on where it has reached the NAS.
  await pi.join(laptop)
  await allOnline([nas, laptop, pi])
  await nas.kith(['config', 'set', 'announce', forwarded])
  await desk.join(nas)

  const documents = await Promise.all(
    [laptop, pi].map(async (machine) => {
      const document = writeDocument(machine)
      await machine.kith(['add', document.folder])
      expect((await machine.kith(['backup'])).copies).toBe(2)
      return document
    }),
  )

  // The desk has no forwarded port, and neither has the cabin.
  const seenBy = async () => (await desk.kith(['status'])).neighbours.map((each) => [each.name, each.seenBy])
  await expect.poll(seenBy, PATIENTLY).toEqual([
    ['laptop', ['nas']],
    ['nas', undefined],
    ['pi', ['nas']],
  ])
  expect((await findingsOf(nas)).announced).toBe(`A neighbour has reached this machine at ${forwarded}.`)

  await cabin.close()
  await Promise.all(
    documents.map(async ({ path, content }, index) => {
      const heir = at(hotel, `heir${index}`)
      const restored = await recoverFile(heir, keys[index].recoveryKey, path, '--peer', forwarded)
      expect(restored.equals(content)).toBe(true)
    }),
  )
})
