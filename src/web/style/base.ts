/** Colours, type and controls. Style sheets are modules, so that `tsc` alone builds the package. */
export const BASE_STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f4f0; --card: #fff; --well: #eeede8; --line: #e0ded7; --edge: #bdbab0;
  --ink: #1e2524; --quiet: #5f6866; --accent: #17706a; --on-accent: #fff; --others: #a9b5b2;
  --good: #26803f; --warn: #94590a; --bad: #b3381f;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #121615; --card: #1b201f; --well: #272e2c; --line: #2e3634; --edge: #4b5653;
    --ink: #e6eae8; --quiet: #9aa6a2; --accent: #62c7bb; --on-accent: #0d1f1d; --others: #5b6a66;
    --good: #68c683; --warn: #e3ad57; --bad: #f2907a;
  }
}

*, ::before { box-sizing: border-box; }
[hidden] { display: none !important; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: 2px; }
[tabindex="-1"] { outline: none; }
body {
  max-width: 62rem; margin: 0 auto; padding: 0 1.25rem 3rem;
  background: var(--page); color: var(--ink);
  font: 0.9375rem/1.5 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
h1, h2, h3, p, ul, dl, dd { margin: 0; }
h1 { font-size: 1.625rem; line-height: 1.25; font-weight: 600; letter-spacing: -0.01em; }
h2 { font-size: 1.0625rem; font-weight: 600; }
h3, dt, th { color: var(--quiet); font-size: 0.8125rem; font-weight: 400; }
b, strong { font-weight: 600; }
ul { padding-left: 1.125rem; }
code, pre { background: var(--well); border-radius: 5px; font: 0.875em/1.5 ui-monospace, monospace; }
code { padding: 0.1em 0.35em; }
pre { margin: 0; padding: 0.75rem; white-space: pre-wrap; word-break: break-all; user-select: all; }
.quiet { color: var(--quiet); }
.failure, .problems ::marker { color: var(--bad); }

button, input, select { font: inherit; color: inherit; accent-color: var(--accent); }
button, select, input[type="text"], input[type="search"] {
  max-width: 100%; padding: 0.4rem 0.875rem;
  background: var(--card); border: 1px solid var(--edge); border-radius: 8px;
}
button { cursor: pointer; }
button:hover { border-color: var(--accent); }
button:disabled, [aria-disabled="true"] { opacity: 0.5; pointer-events: none; }
.primary { background: var(--accent); border-color: var(--accent); color: var(--on-accent); font-weight: 600; }
.link { padding: 0; background: none; border: 0; border-radius: 2px; color: var(--accent); text-align: left; text-decoration: none; }
.link:hover { text-decoration: underline; }
.buttons { display: flex; flex-wrap: wrap; gap: 0.5rem; align-items: center; }
progress { display: block; width: 100%; accent-color: var(--accent); }

table { width: 100%; border-collapse: collapse; }
th, td { padding: 0.45rem 0 0.45rem 1.25rem; text-align: right; white-space: nowrap; }
td { border-top: 1px solid var(--line); }
:is(th, td):first-child { width: 100%; padding-left: 0; text-align: left; white-space: normal; }

dialog {
  width: min(34rem, 100% - 1.5rem); max-width: none; padding: 1.5rem;
  background: var(--card); color: inherit; border: 1px solid var(--line); border-radius: 14px;
}
dialog::backdrop { background: rgb(10 16 15 / 55%); }
dialog > div > *, form > * + * { margin-top: 0.875rem; }
dialog .buttons { position: sticky; bottom: 0; justify-content: flex-end; margin-top: 1.25rem; }
form label { display: block; }
form .field { display: grid; gap: 0.25rem; }
.field + .quiet { margin-top: 0.375rem; font-size: 0.8125rem; }
`
