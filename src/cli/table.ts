import { printable } from '../base/text.js'
import type { Line } from './output.js'

/** A heading; a column of numbers is `{ right: heading }`. */
export type Column = string | { readonly right: string }

const WIDE =
  /^[\p{Emoji_Presentation}\u1100-\u115F\u2E80-\uA4CF\uAC00-\uD7A3\uF900-\uFAFF\uFE30-\uFE6F\uFF00-\uFF60\u{20000}-\u{3FFFD}]|\uFE0F/u

/** Aligned columns under dim headings. */
export function table(columns: readonly Column[], rows: readonly (readonly (string | number)[])[]): Line[] {
  const headings = columns.map((column) => (typeof column === 'string' ? column : column.right))
  const cells = [headings, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? cell.toLocaleString('en-US') : printable(cell))),
  )
  const widths = columns.map((_, at) => cells.reduce((most, row) => Math.max(most, widthOf(row[at])), 0))
  const [heading, ...lines] = cells.map((row) =>
    row
      .map((cell, at) => {
        const gap = ' '.repeat(widths[at] - widthOf(cell))
        return typeof columns[at] === 'string' ? cell + gap : gap + cell
      })
      .join('  ')
      .trimEnd(),
  )
  return [{ text: heading, style: 'dim' }, ...lines]
}

/** The terminal columns that a text takes. */
function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length
  let width = 0
  for (const { segment } of new Intl.Segmenter().segment(text)) width += WIDE.test(segment) ? 2 : 1
  return width
}
