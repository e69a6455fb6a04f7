/** Who holds what. The rows of each column are equally high, which the lines between them rely on. */
export const MAP_STYLE = `
.map {
  display: grid; margin-top: 0.75rem;
  grid-template: "owners-title . holders-title" "owners links holders" / minmax(0, 2fr) 3fr minmax(0, 7fr);
}
.owners-title { grid-area: owners-title; }
.holders-title { grid-area: holders-title; padding-left: 0.875rem; }
.owners, .holders { display: grid; grid-auto-rows: 1fr; grid-template-columns: 100%; padding: 0; list-style: none; }
.owners { grid-area: owners; align-items: center; }
.holders { grid-area: holders; }
.owners label, .holders span { overflow: hidden; text-overflow: ellipsis; white-space: nowrap; }
.owners label { position: relative; padding: 0.4rem 0.875rem; border: 1px solid var(--edge); border-radius: 8px; cursor: pointer; }
.owners label:has(:focus-visible) { outline: 2px solid var(--accent); outline-offset: 2px; }
.owners input { position: absolute; opacity: 0; }
.owners label:has(:checked) { border-color: var(--accent); color: var(--accent); font-weight: 600; box-shadow: inset 0 0 0 1px; }

.map svg { grid-area: links; width: 100%; height: 0; min-height: 100%; overflow: visible; }
.map path { fill: none; stroke: var(--others); stroke-width: 1.25; vector-effect: non-scaling-stroke; }
.map path.chosen { stroke: var(--accent); stroke-width: 2.5; }
.map path:is(.away, .lost) { stroke-dasharray: 4 5; }

.holders li {
  position: relative; display: grid; gap: 0.25rem 1rem; align-content: center; align-items: center;
  grid-template: "name space" "bar bar" "shares shares" / minmax(0, 1fr) auto;
  padding: 0.625rem 0 0.625rem 0.875rem; --state: var(--good);
}
.holders li::before {
  content: ""; position: absolute; top: calc(50% - 5px); left: -5px; width: 10px; height: 10px;
  background: var(--state); border: 2px solid var(--state); border-radius: 50%;
}
.holders .away { --state: var(--warn); }
.holders .lost { --state: var(--bad); }
.holders li:not(.online)::before { background: var(--card); }
.holders li:not(.online) .note { color: var(--state); }
.note, .space, .shares { color: var(--quiet); font-size: 0.8125rem; }
.name { grid-area: name; }
.note { margin-left: 0.25rem; }
.space { grid-area: space; text-align: right; }
.shares { grid-area: shares; }
.bar { grid-area: bar; display: flex; height: 8px; background: var(--well); border-radius: 4px; }
.bar i { min-width: 3px; background: var(--others); }
.bar .chosen { background: var(--accent); }

.map.empty { display: block; }
.empty :is(h3, svg) { display: none; }

@media (min-width: 44.01rem) {
  .dense .holders li { grid-template: "name bar space" / minmax(0, 2fr) 1fr 7.5rem; padding-block: 0.2rem; }
  .dense .shares { position: absolute; width: 1px; opacity: 0; }
  .dense .owners label { padding-block: 0.05rem; font-size: 0.8125rem; }
  .dense path:not(.chosen) { opacity: 0.45; }
}
@media (max-width: 44rem) {
  .map { display: block; }
  .map :is(h3, svg, .owners) { display: none; }
  .holders { grid-auto-rows: auto; padding-left: 5px; }
  .holders span { white-space: normal; }
}
`
