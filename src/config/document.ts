import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  parseDocument,
  visit,
  type YAMLMap,
} from 'yaml'
import { KithError } from '../base/errors.js'
import { MAX_ANNOUNCED } from './addresses.js'
import { kindOf, readValue, type Setting, type Settings, unknownKey } from './keys.js'
import { Expected, flawOfNotify, withoutUrls } from './values.js'

const QUOTE_IT = 'a value that starts with * ! & % or @, or has a colon in it, needs quotes, as in "*.tmp".'
const BARE_IPV6 = /(?<!["'])\[[\da-f]*:[\da-f]*:[\w:.%]*\]/i
const QUOTE_IPV6 = 'an address in square brackets needs quotes, as in "[fd00::1]:4747".'
const SYNTAX_ADVICE: Record<string, string> = {
  DUPLICATE_KEY: 'this key is set twice. Keep one of the two.',
  TAB_AS_INDENT: 'this line is indented with a tab. Use spaces.',
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape. Use single quotes.',
  MULTIPLE_DOCS: 'a second document starts here. Remove the line of dashes.',
  TAG_RESOLVE_FAILED: QUOTE_IT,
}

/** The text of a configuration file: reads its values, and changes them without losing its comments. */
export class ConfigDocument {
  private readonly yaml: Document

  constructor(
    private readonly text: string,
    private readonly fileName: string,
  ) {
    this.yaml = parseDocument(withPlainSpaces(text), { schema: 'failsafe', prettyErrors: false })
    const [error] = [...this.yaml.errors, ...this.yaml.warnings]
    if (error) {
      const line = text.slice(text.lastIndexOf('\n', error.pos[0]) + 1).split('\n', 1)[0]
      const advice =
        (BARE_IPV6.test(line) ? QUOTE_IPV6 : SYNTAX_ADVICE[error.code]) ??
        `this is not valid YAML (${withoutUrls(error.message)}). Mend that line.`
      this.refuse(this.startOfUnclosed(error.pos[0]), advice)
    }
    visit(this.yaml, {
      Node: (_, node) => {
        // YAML would read the patterns *.tmp, !keep and &c as an alias, a tag and an anchor.

        if (isAlias(node) || node.tag || node.anchor) this.refuse(node.range?.[0], QUOTE_IT)
      },
    })
    const { contents } = this.yaml
    if (isBlank(contents)) this.yaml.contents = this.yaml.createNode({})
    else if (!isMap(contents)) this.refuseAt(contents, 'write each setting as `key: value`.')
  }

  /** Every value that the file sets, checked. */
  settings(): Settings {
    return this.readGroup(this.yaml.contents as YAMLMap, '')
  }

  has(key: string): boolean {
    return !isBlank(this.yaml.get(key, true) ?? null)
  }

  /** Undefined or null leaves the key empty, so that its default holds. `settings` checks the new value. */
  set(key: string, value: unknown): void {
    if (!kindOf(key)) this.refuse(undefined, unknownKey(key))
    const path = key.split('.')
    if (path.length > 1 && !isMap(this.yaml.get(path[0]))) this.set(path[0], {})
    const old = this.yaml.getIn(path, true)
    const node = this.yaml.createNode(asText(value ?? ''), { aliasDuplicateObjects: false })
    carryComments(old, node)
    this.yaml.setIn(path, node)
  }

  toString(): string {
    return this.yaml.toString({ lineWidth: 0, flowCollectionPadding: false })
  }

  private readGroup(group: YAMLMap, prefix: string): Settings {
    const settings: Settings = {}
    for (const { key: keyNode, value } of group.items) {
      const name = String(keyNode)
      const key = prefix + name
      if (!kindOf(key)) this.refuseAt(keyNode, unknownKey(key))
      if (name.includes('.')) {
        this.refuseAt(keyNode, `write ${name.replace('.', ': and below it, indented, ')}: with the value.`)
      }
      if (!isBlank(value)) settings[name] = this.readSetting(key, value)
    }
    return settings
  }

  private readSetting(key: string, node: unknown): Setting {
    const kind = kindOf(key)
    if (kind === 'single') return this.readText(key, node)
    if (kind === 'list') {
      const items = isSeq(node) ? node.items : [node]
      const texts = items.filter((item) => !isBlank(item)).map((item) => this.readText(key, item))
      if (key === 'announce' && texts.length > MAX_ANNOUNCED)
        this.refuseAt(node, `announce takes at most ${MAX_ANNOUNCED} addresses.`)
      const flaw = key === 'notify' ? flawOfNotify(texts) : undefined
      return flaw ? this.refuseAt(node, flaw) : texts
    }
    if (isMap(node)) return this.readGroup(node, `${key}.`) as Record<string, string>
    return this.refuseAt(node, `${key} is a group of settings. \`kith config get ${key}\` lists them.`)
  }

  private readText(key: string, node: unknown): string {
    if (!isScalar(node)) return this.refuseAt(node, `${key} takes plain text here; ${QUOTE_IT}`)
    const text = String(node.value)
    try {
      readValue(key, text)
      return text
    } catch (error) {
      if (!(error instanceof Expected)) throw error
      const subject = kindOf(key) === 'list' ? `each of ${key}` : key
      // A mistyped URL still has its secret in it, and may not look like a URL.
      const given = key === 'notify' ? '' : `, not "${withoutUrls(text).slice(0, 80)}"`
      return this.refuseAt(node, `${subject} must be ${error.message}${given}.`)
    }
  }

  /** The parser notices an open quote or bracket only further down, but the mistake is where it opens. */
  private startOfUnclosed(offset: number): number {
    let start = offset
    visit(this.yaml, {
      Value: (_, { range }) => {
        if (!range || range[0] >= offset) return
        const closer = { '[': ']', '{': '}', '"': '"', "'": "'" }[this.text[range[0]]]
        const line = this.text.slice(range[0] + 1).split('\n', 1)[0]
        if (closer && offset <= range[2] + 1 && !line.includes(closer)) start = range[0]
      },
    })
    return start
  }

  private refuseAt(node: unknown, cause: string): never {
    return this.refuse(isNode(node) ? node.range?.[0] : undefined, cause)
  }

  /** A value with no place in the text came from `set`, and so from a command's arguments. */
  private refuse(offset: number | undefined, cause: string): never {
    if (offset === undefined) throw new KithError('bad-setting', `Nothing was changed: ${cause}`)
    const line = this.text.slice(0, offset).split('\n').length
    throw new KithError('bad-config', `${this.fileName}, line ${line}: ${cause}`)
  }
}

/** Text copied from a web page brings no-break spaces, which YAML does not take for spaces. */
function withPlainSpaces(text: string): string {
  return text.replace(/^[ \u00A0]*(-|\w+:)?[ \u00A0]*/gm, (start) => start.replaceAll('\u00A0', ' '))
}

function isBlank(node: unknown): boolean {
  return node === null || (isScalar(node) && (node.value ?? '') === '')
}

function asText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asText)
  if (typeof value !== 'object' || value === null) return String(value ?? '')
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, asText(inner)]))
}

/** Moves the comments in and around a value to the one that replaces it. */
function carryComments(old: unknown, fresh: unknown): void {
  if (!isNode(old) || !isNode(fresh)) return
  Object.assign(fresh, {
    comment: old.comment,
    commentBefore: old.commentBefore,
    spaceBefore: old.spaceBefore,
  })
  if (isSeq(old) && isSeq(fresh)) {
    const byText = new Map(old.items.map((item) => [String(item), item]))
    for (const item of fresh.items) carryComments(byText.get(String(item)), item)
  }
  if (isMap(old) && isMap(fresh)) {
    for (const pair of fresh.items) {
      const before = old.items.find(({ key }) => String(key) === String(pair.key))
      carryComments(before?.key, pair.key)
      carryComments(before?.value, pair.value)
    }
  }
}
