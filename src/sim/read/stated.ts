import { parseSize } from '../../base/units.js'
import { Fault, type Item, quoted, textOf } from './item.js'

/** What a file says of a node. */
export interface Stated {
  readonly size?: number
  readonly capacity?: number
  readonly split?: boolean
}

export function statedIn(item: Item, id: string): Stated {
  return {
    size: amountOf(item, id, 'size'),
    capacity: amountOf(item, id, 'capacity', 'offer'),
    split: splitOf(item, id),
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
