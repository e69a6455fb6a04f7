import { Markup } from './markup.js'

export const STYLE = new Markup(`
:root { --ink: #1d2127; --soft: #59616c; --line: #d9dde3; --link: #9aa3ae }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: #fff; margin: 0 }
main { max-width: 960px; margin: auto; padding: 24px 16px 48px; overflow-wrap: anywhere }
main.wide { max-width: 1280px }
h1 { font-size: 24px; margin: 0 }
h2 { font-size: 18px; margin: 32px 0 4px }
h3 { font-size: 16px; margin: 0 }
p { margin: 4px 0 }
.soft, dt, th { color: var(--soft); font-weight: normal }
dl { display: flex; flex-wrap: wrap; gap: 12px 26px; margin: 20px 0 }
dd { margin: 0; font-size: 19px; font-weight: 600 }
.scroll { overflow-x: auto; margin: 12px 0 }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums }
th, td { padding: 5px 10px; text-align: right; border-bottom: 1px solid var(--line); white-space: nowrap }
tr > :first-child, .lists tr > :last-child { text-align: left }
.lists td:first-child, .lists td:last-child { white-space: normal; min-width: 6em }
.lists tr > :last-child { padding-left: 32px }
.finding { border-left: 4px solid #d9822b; background: #fdf5ea; padding: 8px 14px; margin: 12px 0 }
.finding ul { margin: 4px 0; columns: 22em }
.cards { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 380px), 1fr)); gap: 16px; margin-top: 12px }
figure { margin: 12px 0 0; padding: 12px; border: 1px solid var(--line); border-radius: 8px; break-inside: avoid }
.cards figure { margin: 0 }
svg { display: block; width: 100%; overflow: visible }
svg.shared { height: 0 }
svg text { text-anchor: middle; fill: var(--soft); font-size: 11px }
svg text.start { text-anchor: start }
svg text.end { text-anchor: end }
#links { fill: none; stroke: var(--link) }
.histogram text { stroke: #fff; stroke-width: 3; paint-order: stroke }
.map circle { stroke: var(--ink); stroke-width: 0.6 }
.map text { font-size: 17px; fill: var(--ink); stroke: #fff; stroke-width: 4; paint-order: stroke }
.cards .map text { font-size: 24px }
.dots { stroke-linecap: round }
.bound { stroke: var(--ink); stroke-dasharray: 4 3 }
`)
