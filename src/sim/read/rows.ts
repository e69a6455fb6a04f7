import { CsvError, parse } from 'csv-parse/sync'
import { Fault } from './item.js'

export interface Row {
  readonly line: number
  /** Trimmed, and without the empty cells that a spreadsheet leaves at the end. */
  readonly cells: string[]
}

const DELIMITERS = ['\t', ';', ',', '|']
const SAMPLE_LINES = 200
/** A line may also begin with a spreadsheet's error, such as #N/A or #REF!, and is then no comment. */
const COMMENT = /^\s*(?:#(?!N\/A\b|[A-Z/0]+[!?])|%|\/\/|```)/

/** The rows of a table that commas, semicolons, tabs, bars or spaces divide. Comments and empty rows are left out. */
export function readRows(text: string): Row[] {
  const lines = text.split('\n').map((line) => (COMMENT.test(line) ? '' : withoutAttributes(line)))
  const stated = /^"?sep=(.)"?\s*$/i.exec(lines[0])?.[1]
  if (stated) lines[0] = ''
  const delimiter = stated ?? delimiterOf(lines)
  const rows = delimiter ? splitCsv(lines, delimiter) : lines.map(splitAtSpaces)
  for (const { cells } of rows) while (cells.at(-1) === '') cells.pop()
  return rows.filter(({ cells }) => cells.length > 0)
}

/** The rows of a format that only spaces and tabs divide. Comments and empty rows are left out. */
export function wordRows(text: string): Row[] {
  const lines = text.split('\n').map((line) => (COMMENT.test(line) ? '' : line))
  return lines.map(splitAtSpaces).filter(({ cells }) => cells.length > 0)
}

/** NetworkX ends each line with a dictionary, such as {'weight': 2}. */
function withoutAttributes(line: string): string {
  const at = line.endsWith('}') ? line.search(/[\s,;]\{['"}]/) : -1
  return at < 0 ? line : line.slice(0, at)
}

/** The one that most lines have, if half of them do: a title or a name may hold any other. */
function delimiterOf(lines: string[]): string | undefined {
  const sample = lines
    .filter((line) => line.trim() !== '')
    .slice(0, SAMPLE_LINES)
    .map((line) => line.replace(/"[^"]*"/g, 'x').trim())
  const counts = DELIMITERS.map((delimiter) => sample.filter((line) => line.includes(delimiter)).length)
  const most = Math.max(...counts)
  const delimiter = DELIMITERS[counts.indexOf(most)]
  // Spaces divide a file with tabs on only some lines, and one whose commas are the decimal marks of weights.
  const isSpacing =
    sample.some((line) => /^\d+ +\d+(?: |$)/.test(line)) ||
    sample.every((line) => /^[^\s,;|]+ +[^\s,;|]+ +\d+(?:,\d+)?$/.test(line))
  return most * 2 >= sample.length && !isSpacing ? delimiter : undefined
}

function splitAtSpaces(line: string, index: number): Row {
  const words = line.replace(/\s#\s.*/, '').match(/"[^"]*"|\S+/g) ?? []
  return { line: index + 1, cells: words.map((word) => word.replace(/^"(.*)"$/, '$1')) }
}

function splitCsv(lines: string[], delimiter: string): Row[] {
  const rows: Row[] = []
  try {
    parse(lines.join('\n'), {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      // Trimming would swallow the tabs between empty cells.
      trim: delimiter !== '\t',
      on_record: (cells: string[], context) => {
        rows.push({ line: context.lines, cells: cells.map((cell) => cell.trim()) })
        return null
      },
    })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    throw new Fault((rows.at(-1)?.line ?? 0) + 1, 'a quotation mark is not closed, or text follows it.')
  }
  return rows
}
