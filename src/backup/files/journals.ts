/** What SQLite and DuckDB add to a database's name for its journal, in the order of names. */
export const JOURNAL_SUFFIXES: readonly string[] = ['-journal', '-wal', '.wal']
const JOURNAL = /(?<=.)(?:-journal|[-.]wal)$/s
const SQLITE_HEADER = Buffer.from('SQLite format 3\0')
const DUCKDB_MARK = { at: 8, bytes: Buffer.from('DUCK') }
/** Of SQLite's two kinds of log, and of its rollback journal. */
const JOURNAL_HEADERS = ['377f0682', '377f0683', 'd9d505f9']
/** So much of a file's start tells whether it is a database or a journal. */
export const HEADER_BYTES = SQLITE_HEADER.length

/** The name of the database whose journal this would be. */
export function databaseOf(name: string): string | undefined {
  return name.endsWith('al') && JOURNAL.test(name) ? name.replace(JOURNAL, '') : undefined
}

export function isSqlite(start: Buffer | undefined): boolean {
  return start?.[0] === SQLITE_HEADER[0] && SQLITE_HEADER.equals(start.subarray(0, SQLITE_HEADER.length))
}

export function startsAsDatabase(start: Buffer): boolean {
  const { at, bytes } = DUCKDB_MARK
  return isSqlite(start) || bytes.equals(start.subarray(at, at + bytes.length))
}

/** An encrypted database cannot be known by its own start, but its journal can. */
export function startsAsJournal(start: Buffer): boolean {
  return JOURNAL_HEADERS.includes(start.toString('hex', 0, 4))
}
