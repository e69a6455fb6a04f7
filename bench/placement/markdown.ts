import { readFileSync, writeFileSync } from 'node:fs'

export function grouped(count: number): string {
  return count.toLocaleString('en-US')
}

/** The first column is text, and the others are figures. */
export function table(head: string[], rows: string[][]): string {
  const rule = head.map((_, column) => (column === 0 ? '---' : '--:'))
  return [head, rule, ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

/** Replaces what stands between `<!-- bench NAME -->` and `<!-- end -->`. */
export function replaceSection(page: URL, name: string, markdown: string): void {
  const text = readFileSync(page, 'utf8')
  const mark = `<!-- bench ${name} -->`
  const start = text.indexOf(mark)
  const end = text.indexOf('<!-- end -->', start)
  if (start < 0 || end < 0) throw new Error(`${page.pathname} has no section marked ${mark}.`)
  writeFileSync(page, `${text.slice(0, start)}${mark}\n\n${markdown}\n\n${text.slice(end)}`)
}
