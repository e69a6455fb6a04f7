import { constants } from 'node:os'
import { codeOf, KithError, messageOf } from '../base/errors.js'
import type { Work } from '../base/work.js'
import type { CommandSpec, Context, Listing, Report } from './command.js'
import { type Line, printLines, readerLeft, render, toJson, write } from './output.js'
import { ProgressBar } from './progress-bar.js'

const USAGE_CODES = ['usage', 'bad-setting']
const SYSTEM_ADVICE: Record<string, string> = {
  EACCES: 'Check its owner and permissions, or run kith as the user who set it up.',
  EPERM: 'Check its owner and permissions, or run kith as the user who set it up.',
  ENOENT: 'Check the path.',
  ENOTDIR: 'Check the path: a part of it is a file.',
  EEXIST: 'Check the path: a file is in the way.',
  EISDIR: 'Give a file, not a folder.',
  ENOSPC: 'Free some space on that disk, and try again.',
  EROFS: 'Choose a disk that can be written to.',
}

/** Runs one command, prints what comes of it, and returns the exit code. */
export async function execute(
  spec: CommandSpec,
  { home, json, wholeProgram }: Pick<Context, 'home' | 'json' | 'wholeProgram'>,
  options: object,
  args: string[],
): Promise<number> {
  const bar = new ProgressBar()
  let signal: AbortSignal | undefined
  const onWarning = (text: string): void => {
    bar.clear()
    printLines([{ text, style: 'warning' }], process.stderr)
  }
  const work = (): Work => {
    signal ??= interruption()
    return { signal, onProgress: (progress) => bar.show(progress), onWarning }
  }
  const say = (...lines: Line[]): void => {
    bar.clear()
    printLines(lines, json ? process.stderr : process.stdout)
  }
  try {
    const outcome = await spec.run({ home, json, work, say, wholeProgram }, options, args)
    bar.clear()
    if (outcome === undefined) return 0
    return await ('items' in outcome ? printListing(outcome, json, bar) : printReport(outcome, json))
  } catch (error) {
    bar.clear()
    return printFailure(signal?.aborted ? signal.reason : error, json)
  }
}

class Interrupted extends KithError {
  constructor(readonly exitCode: number) {
    super('cancelled', 'Cancelled.')
  }
}

/** The first Ctrl-C lets the command clean up. A second one ends it at once. */
function interruption(): AbortSignal {
  const controller = new AbortController()
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
    const exitCode = 128 + constants.signals[name]
    process.on(name, () => {
      if (controller.signal.aborted && name === 'SIGINT') process.exit(exitCode)
      controller.abort(new Interrupted(exitCode))
    })
  }
  return controller.signal
}

async function printReport(report: Report, json: boolean): Promise<number> {
  try {
    await write(
      json ? `${toJson(report.json, 2)}\n` : report.lines.map((line) => `${render(line)}\n`).join(''),
    )
  } catch (error) {
    if (report.undo) throw await report.undo(messageOf(error))
    if (!readerLeft(error)) throw error
  }
  const warnings = report.warnings?.map((text) => ({ text, style: 'warning' as const }))
  printLines(warnings ?? [], process.stderr)
  return report.exitCode ?? 0
}

/** A failure after the first item becomes the array's last element, so the output is still one JSON value. */
async function printListing(listing: Listing, json: boolean, bar: ProgressBar): Promise<number> {
  let started = false
  try {
    for await (const item of listing.items) {
      bar.clear()
      await write(json ? `${started ? ',' : '['}\n${toJson(item)}` : `${render(listing.line(item))}\n`)
      started = true
    }
  } catch (error) {
    if (readerLeft(error)) return 0
    if (!json || !started) throw error
    await write(`,\n${toJson(describeFailure(error))}\n]\n`)
    return printFailure(error, false)
  }
  bar.clear()
  if (json) await write(started ? '\n]\n' : '[]\n')
  if (!started && listing.none) printLines([listing.none], process.stderr)
  return 0
}

/** Says what went wrong, with no stack trace, and returns the exit code. */
export function printFailure(error: unknown, json: boolean): number {
  const failure = describeFailure(error)
  if (json) process.stdout.write(`${toJson(failure, 2)}\n`)
  printLines([`kith: ${failure.error.message}`], process.stderr)
  if (process.env.KITH_DEBUG) console.error(error)
  if (error instanceof Interrupted) return error.exitCode
  return USAGE_CODES.includes(failure.error.code) ? 2 : 1
}

function describeFailure(error: unknown): { error: { code: string; message: string } } {
  const code = codeOf(error) ?? 'failed'
  const cause = messageOf(error)
  const message =
    Object.hasOwn(SYSTEM_ADVICE, code) && cause.startsWith(code) ? `${cause}. ${SYSTEM_ADVICE[code]}` : cause
  return { error: { code, message } }
}
