import { readFile } from 'node:fs/promises'

/** The compiled modules that a browser may load: the page's own, and the few that they import. */
const SCRIPT = /^(web\/page\/[a-z-]+|base\/(errors|text|units))\.js$/

/** Undefined when the page has no such part. */
export async function findAsset(route: string): Promise<{ type: string; text: string } | undefined> {
  if (route === '') return { type: 'text/html', text: '<!doctype html><title>kith</title>' }
  if (!SCRIPT.test(route)) return undefined
  const text = await readFile(new URL(`../${route}`, import.meta.url), 'utf8').catch(() => undefined)
  return text === undefined ? undefined : { type: 'text/javascript', text }
}
