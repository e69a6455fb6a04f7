import { readFile } from 'node:fs/promises'
import { BASE_STYLE } from './style/base.js'
import { MAP_STYLE } from './style/map.js'
import { SECTIONS_STYLE } from './style/sections.js'

interface Asset {
  readonly type: string
  readonly text: string
}

const DOCUMENT = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>kith</title>
<link rel="icon" href="icon.svg">
<link rel="stylesheet" href="style.css">
<script type="module" src="web/page/main.js"></script>
</head>
<body><noscript>This page needs JavaScript. <code>kith status</code> tells the same.</noscript></body>
</html>
`

const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" fill="#2f9188">
<path d="M16 7 6 24h20z" fill="none" stroke="#2f9188" stroke-width="2"/>
<circle cx="16" cy="7" r="5"/><circle cx="6" cy="24" r="5"/><circle cx="26" cy="24" r="5"/>
</svg>
`

const FIXED: ReadonlyMap<string, Asset> = new Map([
  ['', { type: 'text/html', text: DOCUMENT }],
  ['icon.svg', { type: 'image/svg+xml', text: ICON }],
  ['style.css', { type: 'text/css', text: BASE_STYLE + SECTIONS_STYLE + MAP_STYLE }],
])

/** The compiled modules that a browser may load: the page's own, and the few that they import. */
const SCRIPT = /^(web\/page\/[a-z-]+|base\/(errors|text|units))\.js$/

/** Undefined when the page has no such part. */
export async function findAsset(route: string): Promise<Asset | undefined> {
  if (!SCRIPT.test(route)) return FIXED.get(route)
  const text = await readFile(new URL(`../${route}`, import.meta.url), 'utf8').catch(() => undefined)
  return text === undefined ? undefined : { type: 'text/javascript', text }
}
