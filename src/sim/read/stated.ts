import { counted } from '../../base/text.js'
import { parseSize } from '../../base/units.js'
import { Fault, type Item, quoted, textOf } from './item.js'

/** What a file says of a node. */
export interface Stated {
  readonly size?: number
  readonly capacity?: number
  readonly split?: boolean
  readonly site?: string
  readonly uptime?: number
}

const MAX_SITE_LENGTH = 1000

export function statedIn(item: Item, id: string): Stated {
  return {
    size: amountOf(item, id, 'size'),
    capacity: amountOf(item, id, 'capacity', 'offer'),
    split: splitOf(item, id),
    site: siteOf(item, id),
    uptime: uptimeOf(item, id),
  }
}

function amountOf(item: Item, id: string, ...names: string[]): number | undefined {
  const text = textOf(item, ...names)?.trim()
  if (!text || (names[0] === 'capacity' && /^\+?inf(?:inity)?$/i.test(text))) return undefined
  const amount = /^[+-]?[\d.]+(?:e[+-]?\d+)?$/i.test(text) ? Number(text) : parseSize(text)
  if (amount !== undefined && Number.isSafeInteger(amount) && amount >= 0) return amount
  const advice =
    amount !== undefined && amount > 0 && amount < Number.MAX_SAFE_INTEGER
      ? 'Shares are whole numbers: use a smaller unit, or write one, as in "1.5 GB".'
      : 'Write a whole number from 0 to 9e15 with no separators, or a size such as "20 GB".'
  throw new Fault(item.line, `node ${quoted(id)} has ${names[0]} ${quoted(text)}. ${advice}`)
}

function splitOf(item: Item, id: string): boolean | undefined {
  const text = textOf(item, 'split')?.trim()
  if (!text) return undefined
  if (/^(?:true|yes|1)$/i.test(text)) return true
  if (/^(?:false|no|0)$/i.test(text)) return false
  throw new Fault(item.line, `node ${quoted(id)} has split ${quoted(text)}. Write true or false.`)
}

function siteOf(item: Item, id: string): string | undefined {
  // An accent can be one character or two, and both must name the same site.
  const text = textOf(item, 'site')?.trim().normalize()
  if (!text) return undefined
  if (text.length <= MAX_SITE_LENGTH) return text
  const limit = counted(MAX_SITE_LENGTH, 'character')
  throw new Fault(
    item.line,
    `node ${quoted(id)} has a site of more than ${limit}. Write a name such as "home".`,
  )
}

function uptimeOf(item: Item, id: string): number | undefined {
  const text = textOf(item, 'uptime')?.trim()
  if (!text) return undefined
  const [, digits, percent] = /^(\+?[\d.,]+(?:e[+-]?\d+)?)\s*(%?)$/i.exec(text) ?? []
  const uptime = Number(digits?.replace(',', '.')) / (percent ? 100 : 1)
  if (uptime <= 1) return uptime
  const advice = 'Write the share of the time that it is online, from 0 to 1, as in 0.95 or "95%".'
  throw new Fault(item.line, `node ${quoted(id)} has uptime ${quoted(text)}. ${advice}`)
}
