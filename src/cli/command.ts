import type { Command } from 'commander'
import type { Work } from '../base/work.js'
import type { Line } from './output.js'

export interface Context {
  /** The state folder. */
  readonly home: string
  /** With `--json`, a command asks nothing and leaves standard output to its outcome. */
  readonly json: boolean
  /**
   * Draws a progress bar, and turns Ctrl-C into an abort of the signal. A command that never
   * lets the event loop turn should not call this: Ctrl-C then ends it at once.
   */
  work(): Work
  /** Prints while the command is still running: with `--json`, on standard error. */
  say(...lines: Line[]): void
  /** The command line with every command loaded, for a command that describes the others. */
  wholeProgram(): Promise<Command>
}

/** What a command found, for scripts and for people. */
export interface Report {
  readonly json: unknown
  readonly lines: readonly Line[]
  /** Printed on standard error, with or without `--json`. */
  readonly warnings?: readonly string[]
  /** 1 is failed, and 3 is done but incomplete. */
  readonly exitCode?: 0 | 1 | 3
  /** For a report that must not be lost: called if it cannot be printed, and gives the error to fail with. */
  undo?(cause: string): Promise<Error>
}

/** Printed as it comes: a JSON array, or a line an item. */
export interface Listing<Item = unknown> {
  readonly items: AsyncIterable<Item>
  line(item: Item): Line
  /** Printed on standard error when there is no item. */
  readonly none?: string
}

/** Each file in `commands` exports one of these as `command`. Help loads them all, so keep their imports light. */
export interface CommandSpec<Options = object> {
  readonly summary: string
  /** Follows the summary in the command's own help. */
  readonly details?: string
  readonly examples: readonly string[]
  /** Adds arguments and options. `--home` and `--json` are there already. */
  declare?(command: Command): void
  /** Returns nothing when the command has no result to print. */
  run(context: Context, options: Options, args: string[]): Promise<Report | Listing | undefined>
}

export interface CommandGroup {
  readonly summary: string
  readonly subcommands: Readonly<Record<string, CommandSpec>>
}
