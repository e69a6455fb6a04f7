import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { type Browser, type BrowserContextOptions, chromium, type Locator } from 'playwright-core'
import { expect, onTestFinished } from 'vitest'

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
]

/** The Chromium on the PATH, or the one that CHROMIUM names. */
function launchChromium(): Promise<Browser> {
  const folders = (process.env.PATH ?? '').split(delimiter)
  const onPath = folders.flatMap((folder) => [join(folder, 'chromium'), join(folder, 'chromium-browser')])
  const executablePath = process.env.CHROMIUM ?? onPath.find((path) => existsSync(path))
  if (!executablePath) throw new Error('No Chromium is on the PATH. Install it, or set CHROMIUM to its path.')
  return chromium.launch({ executablePath, args: QUIET })
}

/** The test fails if the page throws, breaks its own policy, opens an alert or asks another origin for anything. */
export async function openPage(url: string, options?: BrowserContextOptions) {
  const browser = await launchChromium()
  const faults: string[] = []
  onTestFinished(async () => {
    await browser.close()
    expect(faults).toEqual([])
  })
  const page = await browser.newPage(options)
  page.setDefaultTimeout(60_000)
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('dialog', (dialog) => faults.push(`alert: ${dialog.message()}`))
  page.on(
    'console',
    (line) => /Content.Security.Policy|Trusted/.test(line.text()) && faults.push(line.text()),
  )
  page.on('request', (request) => request.url().startsWith(new URL(url).origin) || faults.push(request.url()))
  await page.goto(url)
  return page
}

export function sees(locator: Locator): Promise<void> {
  return locator.first().waitFor()
}
