import type { Random } from '../platform/random.js'

export const HOME = '/var/kith'
export const DOCUMENTS = '/home/user/documents'

/** What stays the same about a machine, whatever happens to it. */
export interface Traits {
  readonly name: string
  /** Where a disk of its own for the store is mounted. Without one, the store is in the state folder. */
  readonly storeMount?: string
  /** Where a disk of photos is mounted: as a path of its own, below the documents, or with all of them on it. */
  readonly photosMount?: string
  /** A laptop is awake for these hours of each day. */
  readonly hours?: { readonly from: number; readonly count: number }
  readonly msPerByte: number
  /** As `kith init` is given them. A machine with no paths only holds. */
  readonly settings: { readonly paths: readonly string[]; readonly offer: number } & Record<string, unknown>
}

export const randomSchedule = (random: Random): string => `${random.pick([4, 8, 12, 12, 24, 24, 24])}h`

export function randomKeep(random: Random): Record<string, number> {
  return { last: random.between(1, 3), daily: random.between(0, 3), weekly: random.between(0, 2) }
}

/** One copy of a backup takes about 50 kB, and as much again waits for `deleteAfter`. */
export const randomOffer = (random: Random): number => random.scaled(120, 1200) * 1000

/** The machines of docs/testing.md's household, in one of many variations. */
export function randomTraits(random: Random, hasOneOwner: boolean): Traits[] {
  const settings = (name: string, paths: string[]) => ({
    name,
    paths,
    offer: randomOffer(random),
    replicas: random.pick([1, 2, 2, 2, 3]),
    spread: random.pick(['whole', 'whole', 'split']),
    schedule: randomSchedule(random),
    keep: randomKeep(random),
    notify: ['off'],
    repairAfter: random.pick(['18h', '36h', '72h']),
    deleteAfter: random.pick(['12h', '2d', '5d']),
    ...(hasOneOwner && name !== 'anna' && { paths: [], schedule: 'off' }),
  })
  const machine = (name: string, paths: string[], more: Partial<Traits> = {}): Traits => ({
    name,
    msPerByte: 0.002,
    settings: settings(name, paths),
    ...more,
  })
  const [ownPath, below] = ['/media/photos', `${DOCUMENTS}/photos`]
  const photosMount = random.pick([ownPath, ownPath, below, below, DOCUMENTS])
  const isNightOwl = random.chance(0.6)
  return [
    machine('anna', [DOCUMENTS], { hours: { from: 7, count: random.between(8, 11) } }),
    machine('ben', [DOCUMENTS], { hours: { from: isNightOwl ? 20 : 13, count: random.between(6, 10) } }),
    machine('nas', [], { storeMount: '/mnt/share' }),
    machine('desk', photosMount === ownPath ? [DOCUMENTS, ownPath] : [DOCUMENTS], {
      storeMount: '/mnt/usb',
      photosMount,
    }),
    machine('gran', random.chance(0.5) ? [DOCUMENTS] : [], { msPerByte: 0.2 }),
  ]
}
