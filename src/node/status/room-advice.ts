import { PACK_BYTES } from '../../backup/repository/pack-writer.js'
import { listed } from '../../base/text.js'
import { formatSize } from '../../base/units.js'
import type { Remedy } from '../../control/api.js'
import { freeBytesOf, type NeighbourState, onlineOf, type State } from '../policy/state.js'
import { outOfReach } from './out-of-reach.js'

/** Advice leaves this much to spare, so that the next backup does not undo it. */
const MARGIN = 1.2

/** Sentences for people, and the same for programs. */
export interface Advice {
  readonly text: string
  readonly remedies: readonly Remedy[]
}

const AILMENTS: Readonly<Record<string, [what: string, remedy: string]>> = {
  'store-missing': ['is on a disk that is not there', 'Plug it in or mount it'],
  'store-read-only': ['is read-only', 'Check that disk'],
  'store-hung': ['does not answer', 'Check that disk'],
  'store-shared': ["is another member's folder too", 'Give it a folder of its own'],
}

export function joined(advice: readonly (Advice | undefined)[]): Advice {
  const given = advice.filter((each) => each !== undefined)
  return {
    text: given.map(({ text }) => text).join(' '),
    remedies: given.flatMap(({ remedies }) => remedies),
  }
}

export function mendStore({ name, report }: NeighbourState): Advice {
  const [what, remedy] = AILMENTS[report?.problem ?? ''] ?? ['cannot be written', 'Check that disk']
  return {
    text: `The store of ${name} ${what}. ${remedy}; \`kith status\` there says more.`,
    remedies: [{ action: 'mend-store', machine: name }],
  }
}

export function bringOnline(
  machines: readonly NeighbourState[],
  text: (names: string) => string,
): Advice | undefined {
  const absent = machines.filter(({ seenBy }) => !seenBy)
  if (absent.length === 0) return outOfReach(machines)
  const start: Advice = {
    text: text(listed(absent.map(({ name }) => name))),
    remedies: absent.map(({ name }) => ({ action: 'bring-online', machine: name })),
  }
  return joined([start, outOfReach(machines)])
}

/**
 * What would make room for so many copies of this size. Undefined when there is room already. Holders that are away
 * count with what they have, unless the room is needed `now`.
 */
export function roomAdvice(
  state: State,
  sizeBytes: number,
  copies: number,
  { now = false } = {},
): Advice | undefined {
  const { config, health } = state
  const usable = (each: NeighbourState): number =>
    Math.min(sizeBytes, (health.useful.get(each.id) ?? 0) + freeBytesOf(each))
  const online = onlineOf(state)
  const lenders = online.filter(({ report }) => !report?.problem).sort((a, b) => usable(b) - usable(a))
  const away = state.neighbours.filter(({ presence }) => presence === 'away')
  const amounts = [...lenders, ...(now ? [] : away.filter(({ isPlanned }) => isPlanned))].map(usable)
  // What the holders have may be copies of the same packs, so a backup's new bytes must fit in their free room too.
  const unfitBytes = now
    ? sizeBytes - health.sizeBytes - lenders.reduce((sum, each) => sum + freeBytesOf(each), 0)
    : 0
  const splitGap = Math.max(unfitBytes, copies * sizeBytes - amounts.reduce((sum, bytes) => sum + bytes, 0))
  const wholeGap = (copies - amounts.filter((bytes) => bytes >= sizeBytes).length) * sizeBytes
  const isSplit = config.spread === 'split'
  let gap = isSplit ? splitGap : wholeGap
  if (gap <= 0) return undefined

  const advice: (Advice | undefined)[] = []
  for (const lender of lenders.filter((each) => usable(each) < sizeBytes)) {
    if (gap <= 0) break
    const lackingBytes = Math.min(gap, sizeBytes - usable(lender))
    advice.push(makeRoomOn(lender, lackingBytes, sizeBytes))
    gap -= isSplit ? lackingBytes : sizeBytes
  }
  if (!isSplit && splitGap <= 0)
    advice.push({
      text: 'Or run `kith config set spread split` here, which would fit.',
      remedies: [{ action: 'split' }],
    })
  const mayHaveRoom = (each: NeighbourState): boolean =>
    (now || !each.isPlanned) && (!each.report || (isSplit ? usable(each) > 0 : usable(each) >= sizeBytes))
  advice.push(...roomOutOfReach([...online, ...away.filter(mayHaveRoom)]))
  if (joined(advice).remedies.length === 0)
    advice.push({ text: 'Add a machine with `kith invite`.', remedies: [{ action: 'add-machine' }] })
  return joined(advice)
}

/**
 * Room that suffices by the sum may be on the very holders that have the scarcest packs, or be too little for a pack.
 * Undefined when each of them has somewhere to go.
 */
export function roomForScarcest(state: State): Advice | undefined {
  const { sizeBytes, scarcestOn, useful } = state.health
  const packBytes = Math.min(sizeBytes, 2 * PACK_BYTES)
  for (const holders of scarcestOn) {
    const others = state.neighbours.filter(({ id }) => !holders.includes(id))
    const [roomiest] = others
      .filter(({ presence, report }) => presence === 'online' && !report?.problem)
      .sort((a, b) => freeBytesOf(b) - freeBytesOf(a))
    if (roomiest && freeBytesOf(roomiest) >= packBytes) continue
    const wantedBytes = Math.max(packBytes, sizeBytes - (useful.get(roomiest?.id) ?? 0))
    return joined([
      roomiest && makeRoomOn(roomiest, wantedBytes - freeBytesOf(roomiest), sizeBytes),
      ...roomOutOfReach(others),
    ])
  }
  return undefined
}

/** The room that these may have once their stores are mended, or they are back. */
function roomOutOfReach(machines: readonly NeighbourState[]): (Advice | undefined)[] {
  const sick = machines.filter(({ presence, report }) => presence === 'online' && report?.problem)
  const away = machines.filter(({ presence }) => presence === 'away')
  return [
    ...sick.map(mendStore),
    bringOnline(away, (names) => `There may be room on ${names}, when back online.`),
  ]
}

function makeRoomOn({ name, report }: NeighbourState, lackingBytes: number, sizeBytes: number): Advice {
  const { offered = 0, used = 0, released = 0, diskLimited = false } = report ?? {}
  const overBytes = Math.max(0, used - offered)
  const moreBytes = overBytes + lackingBytes + (MARGIN - 1) * sizeBytes
  const head = `${name} lacks ${formatSize(lackingBytes + overBytes)} of room`
  if (released >= lackingBytes + overBytes) {
    return {
      text: `${head} until it deletes ${formatSize(released)} of released data. \`kith purge\` there does that now, after which those snapshots cannot be undeleted.`,
      remedies: [{ action: 'purge', machine: name }],
    }
  }
  if (diskLimited) {
    return {
      text: `${head}, since its disk is full. Free ${formatSize(moreBytes)} there.`,
      remedies: [{ action: 'free-disk', machine: name }],
    }
  }
  const bytes = roundedUp(offered + moreBytes)
  return {
    text: `${head}. Run \`kith config set offer ${formatSize(bytes).replace(' ', '')}\` there.`,
    remedies: [{ action: 'raise-offer', machine: name, bytes }],
  }
}

/** To two digits, so that the size as it is printed is enough. */
function roundedUp(bytes: number): number {
  const unit = 10 ** Math.max(0, Math.floor(Math.log10(bytes)) - 1)
  return Math.ceil(bytes / unit) * unit
}
