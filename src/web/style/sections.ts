/** The frame of the page, the summary and the snapshots. */
export const SECTIONS_STYLE = `
header { display: flex; gap: 0.625rem; align-items: center; padding: 1.25rem 0.25rem; font-size: 1.125rem; }
header b { flex: none; }
header span { color: var(--quiet); }
section { margin-bottom: 1rem; padding: 1.5rem 1.75rem; background: var(--card); border: 1px solid var(--line); border-radius: 14px; }

.summary { --tone: var(--quiet); --sign: "?"; }
[data-tone="good"] { --tone: var(--good); --sign: "✓"; }
[data-tone="bad"] { --tone: var(--bad); --sign: "!"; }
[data-tone="unknown"] ~ section, [data-tone="unknown"] :is(.controls, .facts) { display: none; }
h1 { display: flex; gap: 0.75rem; align-items: center; }
h1::before {
  content: var(--sign) / ""; flex: none; width: 2rem; border-radius: 50%;
  background: var(--tone); color: var(--card); font-size: 1.125rem; line-height: 2rem; text-align: center;
}
.verdict ul { margin-top: 0.75rem; }
.verdict li + li { margin-top: 0.25rem; }
.notices { color: var(--quiet); }
.facts { display: grid; grid-template-columns: repeat(5, 1fr); gap: 1rem; margin: 1.5rem 0; }
.facts dd { color: var(--quiet); font-size: 0.8125rem; }
.facts strong { display: block; color: var(--ink); font-size: 1.125rem; }
.outcome > * { margin-top: 0.75rem; }
.activity label { display: flex; flex-wrap: wrap; gap: 0.25rem 1rem; justify-content: space-between; margin-top: 1rem; }
.phase::first-letter { text-transform: uppercase; }

.heading, .toolbar { display: flex; flex-wrap: wrap; gap: 0.5rem; align-items: center; margin-bottom: 0.75rem; }
.heading { justify-content: space-between; }
.members .good { color: var(--good); }
.members .bad { color: var(--bad); font-weight: 600; }
.trail { flex: 1 1 16rem; color: var(--quiet); }
.trail .link { padding: 0 0.2rem; }
.trail [aria-current] { color: var(--ink); font-weight: 600; }
.listing[aria-busy] { opacity: 0.5; transition: opacity 0.2s 0.2s; }
.listing > p { margin: 0.75rem 0; }
.pager { justify-content: flex-end; }
.folder { font-weight: 600; }
.files td:is(:nth-child(2), :nth-child(3)) { color: var(--quiet); }
.row-actions { display: inline-flex; gap: 1rem; }

@media (max-width: 44rem) {
  body { padding: 0 0.625rem 2rem; }
  section { padding: 1.125rem 1rem; }
  h1 { font-size: 1.3125rem; }
  .facts { grid-template-columns: repeat(2, 1fr); }
  .trail { flex-basis: 100%; }
  .toolbar input { flex: 1; width: 6rem; }
  th, td { padding-left: 0.75rem; }
  .files :is(th, td):nth-child(3) { display: none; }
  .row-actions { flex-direction: column; gap: 0.25rem; align-items: flex-end; }
}
`
