import { counted } from '../../base/text.js'
import { checkScale } from '../limits.js'
import type { Network, NetworkNode } from '../network.js'
import { Fault, type Item, quoted } from './item.js'
import { type Stated, statedIn } from './stated.js'

export interface Reading {
  readonly network: Network
  /** What was dropped or assumed, as sentences for the user. */
  readonly notes: string[]
}

interface Entry {
  readonly id: string
  /** Where it was declared, or else first named. */
  line?: number
  /** Undefined for a node that only links name. */
  stated?: Stated
  readonly linked: Entry[]
  index: number
}

const MAX_ID_LENGTH = 1000

/** Gathers what a reader finds. The network does not depend on the order in which it was written down. */
export class NetworkBuilder {
  private readonly entries = new Map<string, Entry>()
  private readonly notes: string[] = []
  private readonly source: string
  private links = 0
  private loops = 0

  constructor(source: string) {
    this.source = source
  }

  note(sentence: string): void {
    this.notes.push(sentence)
  }

  addNode(id: string | undefined, item: Item): string {
    if (!id) throw new Fault(item.line, 'a node has no id.')
    const stated = statedIn(item, id)
    const entry = this.entryOf(id, item.line)
    if (entry.stated && JSON.stringify(entry.stated) !== JSON.stringify(stated)) {
      throw new Fault(item.line, `node ${quoted(id)} is declared twice, with different values. Keep one.`)
    }
    entry.stated = stated
    return id
  }

  /** Adds the nodes 1 to `count`, of which nothing more is known. */
  addNumbered(count: number, line: number): void {
    checkScale(this.source, count, 0)
    for (let id = 1; id <= count; id++) this.entryOf(String(id), line)
  }

  addLink(source: string | undefined, target: string | undefined, line?: number): void {
    if (!source || !target) throw new Fault(line, `a link has no ${source ? 'target' : 'source'}.`)
    const [a, b] = [this.entryOf(source, line), this.entryOf(target, line)]
    if (a === b) {
      this.loops++
      return
    }
    a.linked.push(b)
    b.linked.push(a)
    checkScale(this.source, 0, ++this.links)
  }

  finish(): Reading {
    const entries = [...this.entries.values()].sort((a, b) => compareIds(a.id, b.id))
    if (entries.length === 0) throw new Fault(undefined, 'there are no nodes and no links in it.')
    for (const [index, entry] of entries.entries()) entry.index = index
    const neighbours = entries.map(({ linked }) =>
      [...new Set(linked.map(({ index }) => index))].sort((a, b) => a - b),
    )
    const repeats = this.links - neighbours.reduce((sum, list) => sum + list.length, 0) / 2
    if (repeats > 0) this.note(`Links are undirected: ${counted(repeats, 'repeated link')} dropped.`)
    if (this.loops > 0) this.note(`${counted(this.loops, 'link')} from a node to itself dropped.`)
    this.checkUndeclared(entries)
    this.noteLookAlikes(entries)
    this.noteUnsized(entries)
    return { network: { nodes: this.nodesOf(entries), neighbours }, notes: this.notes }
  }

  private entryOf(id: string, line?: number): Entry {
    let entry = this.entries.get(id)
    if (entry) return entry
    if (id.length > MAX_ID_LENGTH) {
      throw new Fault(line, `the id ${quoted(id)} has more than ${counted(MAX_ID_LENGTH, 'character')}.`)
    }
    entry = { id, line, linked: [], index: 0 }
    checkScale(this.source, this.entries.set(id, entry).size, 0)
    return entry
  }

  /** In a bare topology such a node is like any other. Where nodes have sizes, it is more likely a slip. */
  private checkUndeclared(entries: Entry[]): void {
    const undeclared = entries.filter(({ stated }) => !stated)
    if (undeclared.length === 0 || undeclared.length === entries.length) return
    const [{ id, line }] = undeclared
    if (entries.some(({ stated }) => (stated?.size ?? stated?.capacity) !== undefined)) {
      throw new Fault(
        line,
        `a link names ${quoted(id)}, which is not among the nodes. Add it, or mend the name.`,
      )
    }
    this.note(`${counted(undeclared.length, 'node')} that only links name added, such as ${quoted(id)}.`)
  }

  private noteLookAlikes(entries: Entry[]): void {
    const byLook = new Map<string, Entry>()
    for (const entry of entries) {
      const look = entry.id.normalize('NFKC').toLowerCase().trim().replace(/\.$/, '')
      const twin = byLook.get(look)
      byLook.set(look, entry)
      if (!twin || (twin.stated && entry.stated)) continue
      this.note(`${quoted(twin.id)} and ${quoted(entry.id)} look alike, and are taken as two nodes.`)
      return
    }
  }

  private noteUnsized(entries: Entry[]): void {
    const unsized = entries.filter(({ stated }) => stated?.size === undefined)
    if (unsized.length === 0 || !entries.some(({ stated }) => (stated?.size ?? 0) > 1)) return
    this.note(`No size on ${counted(unsized.length, 'node')}, such as ${quoted(unsized[0].id)}: taken as 1.`)
  }

  private nodesOf(entries: Entry[]): NetworkNode[] {
    const nodes = entries.map(({ id, stated }) => ({
      id,
      size: stated?.size ?? 1,
      capacity: stated?.capacity ?? Infinity,
      split: stated?.split ?? false,
      ...(stated?.site !== undefined && { site: stated.site }),
      ...(stated?.uptime !== undefined && { uptime: stated.uptime }),
    }))
    const unlimited = nodes.filter(({ capacity }) => capacity === Infinity)
    const largest = nodes.reduce(
      (most, { capacity }) => (capacity < Infinity ? Math.max(most, capacity) : most),
      0,
    )
    if (largest === 0 || unlimited.length === 0) return nodes
    // Fill needs a finite offer on every holder, and no holder can get more than one copy of everything.
    const room = Math.max(
      largest,
      nodes.reduce((sum, { size }) => sum + size, 0),
    )
    for (const node of unlimited) node.capacity = room
    this.note(
      `No capacity on ${counted(unlimited.length, 'node')}, such as ${quoted(unlimited[0].id)}: ` +
        `taken as ${room}, room for every backup. Write 0 for a node that holds nothing.`,
    )
    return nodes
  }
}

/** Numbers first and by value, then the rest by code unit, whatever the locale. */
function compareIds(a: string, b: string): number {
  const digits = (id: string): number => (/^\d+$/.test(id) ? id.length : MAX_ID_LENGTH + 1)
  return digits(a) - digits(b) || (a < b ? -1 : 1)
}
