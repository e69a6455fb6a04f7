/** What SQLite and DuckDB add to a database's name for its journal, in the order of names. */
export const JOURNAL_SUFFIXES: readonly string[] = ['-journal', '-wal', '.wal']
const JOURNAL = /(?<=.)(?:-journal|[-.]wal)$/s
const SQLITE_HEADER = Buffer.from('SQLite format 3\0')

/** The name of the database whose journal this would be. */
export function databaseOf(name: string): string | undefined {
  return name.endsWith('al') && JOURNAL.test(name) ? name.replace(JOURNAL, '') : undefined
}

export function isSqlite(start: Buffer | undefined): boolean {
  return start?.[0] === SQLITE_HEADER[0] && SQLITE_HEADER.equals(start.subarray(0, SQLITE_HEADER.length))
}
