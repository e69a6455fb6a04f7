import { Fault, MAX_NESTING, quoted } from './item.js'

/** Walks a text token by token, and knows its line. Patterns must be sticky. */
export class Scanner {
  line = 1
  private at = 0
  private nextBreak: number
  private readonly text: string
  private readonly blank: RegExp

  /** `blank` matches one run of spaces or one comment. */
  constructor(text: string, blank: RegExp) {
    this.text = text
    this.blank = blank
    this.nextBreak = text.indexOf('\n')
    this.skipBlanks()
  }

  get ended(): boolean {
    return this.at >= this.text.length
  }

  /** Consumes the pattern if it comes next. */
  take(pattern: RegExp): string | undefined {
    const from = this.at
    if (!this.advance(pattern)) return undefined
    const token = this.text.slice(from, this.at)
    this.skipBlanks()
    return token
  }

  /** The fault of finding something else here. */
  expected(what: string): Fault {
    const found = this.text.slice(this.at, this.at + 20).split('\n')[0]
    const instead = this.ended ? 'the file ends. Was it cut short?' : `found ${quoted(found)}.`
    return new Fault(this.line, `expected ${what}, but ${instead}`)
  }

  checkDepth(depth: number): void {
    if (depth > MAX_NESTING) throw new Fault(this.line, `brackets nest more than ${MAX_NESTING} deep.`)
  }

  private advance(pattern: RegExp): boolean {
    pattern.lastIndex = this.at
    if (!pattern.test(this.text)) return false
    this.at = pattern.lastIndex
    return true
  }

  private skipBlanks(): void {
    while (this.advance(this.blank));
    for (; this.nextBreak >= 0 && this.nextBreak < this.at; this.line++) {
      this.nextBreak = this.text.indexOf('\n', this.nextBreak + 1)
    }
  }
}
