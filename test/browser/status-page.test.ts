import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { Daemons, digests } from '../support/daemons.js'
import { openPage, sees } from './chromium.js'

const MARKUP = '<img src=x onerror=alert(1)>'

async function pageOf(daemon, options?) {
  return openPage((await daemon.kith('ui', '--json')).json().url, options)
}

test('the page backs up, shows a holder go away and come back, and takes back its word with the daemon gone', async () => {
  const daemons = new Daemons()
  const [desk, nas] = await daemons.circle(['desk', 'nas', MARKUP])
  await desk.set({ paths: [daemons.files('documents', { 'film.bin': 8_000_000 })], 'limit.upload': '400KB' })
  const page = await pageOf(desk)
  await sees(page.getByRole('heading', { name: 'Your backup needs attention' }))
  await sees(page.getByText((await desk.call('status')).problems[0].message.replaceAll('`', '')))

  await page.getByRole('button', { name: 'Back up now' }).click()
  await sees(page.getByRole('progressbar', { name: /backing up/i }))
  await desk.set({ 'limit.upload': 'off' })
  await sees(page.getByText(/Backed up 1 file .* with 2 copies/))
  await sees(page.getByRole('heading', { name: 'Your backup is safe' }))
  await sees(page.getByRole('link', { name: 'Download film.bin' }))

  const holders = page.getByRole('list', { name: 'Holders' }).getByRole('listitem')
  await sees(holders.filter({ hasText: MARKUP }).getByText(/desk 8(\.\d+)? MB/))
  expect(await page.locator('main img').count()).toBe(0)
  expect(await page.locator('.map path.chosen').count()).toBe(2)

  const everyone = page.getByRole('region', { name: 'Everyone' }).getByRole('row')
  await sees(everyone.filter({ hasText: /^desk.*Safe.*2 of 2$/ }))
  await sees(everyone.filter({ hasText: MARKUP }).getByText('Only holds'))

  await nas.stop('SIGKILL')
  await sees(holders.filter({ hasText: /^nas away/ }))
  await nas.start()
  await sees(page.getByText('2 online'))

  await desk.stop()
  await sees(page.getByRole('heading', { name: 'No word from kith' }))
  expect(await page.getByText('2 of 2').filter({ visible: true }).count()).toBe(0)
})

test('the page says whether a fire would be survived, and a site stays text', async () => {
  const daemons = new Daemons()
  const [desk, nas] = await daemons.circle(['desk', 'nas'], { replicas: 1, site: 'home' })
  await desk.set({ paths: [daemons.files('documents', { note: 100 })] })
  await desk.call('backup')
  const page = await pageOf(desk)
  await sees(page.getByText(/A fire at home would destroy the backup.*No neighbour stands at another site/))
  await nas.set({ site: MARKUP })
  await sees(page.getByText(`A fire at home would be survived: there is a whole copy at ${MARKUP}.`))
  await sees(page.getByRole('region', { name: 'Everyone' }).getByText(`at ${MARKUP}`))
  expect(await page.locator('main img').count()).toBe(0)
})

test('snapshots are browsed, downloaded and restored, and names stay text', async () => {
  const daemons = new Daemons()
  const [desk] = await daemons.circle(['desk', 'nas'], { replicas: 1 })
  const many = Array.from({ length: 250 }, (_, index) => [`many/${1000 + index}.txt`, ''])
  const awkward = `${MARKUP} é#?&%.html`
  const source = daemons.files('documents', {
    [`${MARKUP}/${awkward}`]: 5_000_000,
    ...Object.fromEntries(many),
  })
  writeFileSync(Buffer.from(`${source}/${MARKUP}/latin-\xfe`, 'latin1'), 'not UTF-8')
  await desk.set({ paths: [source] })
  const first = await desk.call('backup')
  const original = readFileSync(join(source, MARKUP, awkward))
  writeFileSync(join(source, MARKUP, awkward), 'changed')
  await desk.call('backup')

  const page = await pageOf(desk)
  const press = (name) => page.getByRole('button', { name, exact: true }).click()
  const download = async (name) => {
    const link = page.getByRole('link', { name: `Download ${name}` })
    const [file] = await Promise.all([page.waitForEvent('download'), link.click()])
    return readFileSync(await file.path())
  }
  await press(`Open ${MARKUP}`)
  await sees(page.getByRole('cell', { name: awkward, exact: true }))
  expect(await page.locator('main img').count()).toBe(0)
  expect((await download(awkward)).toString()).toBe('changed')
  expect((await download('latin-\\xfe')).toString()).toBe('not UTF-8')
  await page.getByRole('combobox', { name: 'Snapshot' }).selectOption(first.snapshot)
  await sees(page.getByRole('cell', { name: '5 MB' }))
  expect((await download(awkward)).equals(original)).toBe(true)

  await press('documents')
  await press('Open many')
  await press('Next')
  await sees(page.getByText('101 to 200'))
  await sees(page.getByRole('cell', { name: '1100.txt', exact: true }))
  await page.getByRole('searchbox').fill('1249')
  await sees(page.getByRole('cell', { name: '1249.txt', exact: true }))
  expect(await page.locator('table:not(.members) tbody tr').count()).toBe(1)

  const target = join(daemons.folder, 'back')
  await press('Restore this folder…')
  await page.getByLabel('Into this folder').fill('back')
  await press('Restore')
  await sees(page.getByText('Give the full path'))
  await page.getByLabel('Into this folder').fill(target)
  await press('Restore')
  await sees(page.getByText('Restored 250 files'))
  expect(digests(join(target, source, 'many'))).toEqual(digests(join(source, 'many')))
})

test('the keyboard alone invites, places and browses, in a dark window as narrow as a phone', async () => {
  const daemons = new Daemons()
  const [desk, laptop] = await Promise.all([
    daemons.add('desk', { replicas: 1 }),
    daemons.add('l'.repeat(60)),
  ])
  const source = daemons.files('documents', { [`inner/${'n'.repeat(200)}`]: 'text' })
  await desk.set({ paths: [source] })
  const page = await pageOf(desk, { viewport: { width: 340, height: 700 }, colorScheme: 'dark' })
  const focused = () =>
    page.evaluate(() => document.activeElement.ariaLabel ?? document.activeElement.textContent)
  const activate = async (name) => {
    await sees(page.getByRole('button', { name, exact: true }))
    for (let tabs = 0; (await focused()) !== name; tabs++) {
      expect(tabs, `${name} is out of the keyboard's reach`).toBeLessThan(40)
      await page.keyboard.press('Tab')
    }
    await page.keyboard.press('Enter')
  }

  await activate('Invite…')
  const [, , code] = (await page.locator('dialog pre').textContent()).split(' ')
  await laptop.call('join', { code })
  await page.keyboard.press('Escape')
  expect(await focused()).toBe('Invite…')
  await sees(page.getByText('1 online'))

  await activate('Place…')
  await sees(page.getByRole('dialog').getByText('was chosen because no other neighbour had room.'))
  await activate('Apply')
  await sees(page.getByRole('dialog').getByText(/^Placed\./))
  await activate('Close')
  await activate('Back up now')
  await activate('Open inner')
  await sees(page.getByRole('link', { name: 'Download nnn' }))
  expect(await page.evaluate(() => document.activeElement.className)).toBe('listing')
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(340)
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe('rgb(18, 22, 21)')
})

test('without the token the browser is refused, and a ticket lets it in', async () => {
  const { url } = await (await new Daemons().add('desk')).call('ui')
  const page = await openPage(new URL(url).origin)
  await sees(page.getByText('This address has no valid token'))
  await page.goto(new URL(await (await fetch(`${url}ticket`, { method: 'POST' })).text(), url).href)
  await sees(page.getByRole('heading', { name: 'Who holds what' }))
})
