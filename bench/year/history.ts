// What happens to the machines. It is drawn before any placement, so every strategy lives the same year.
import { type Random, seededRandom } from '../../src/protocol/random.js'
import { logNormal } from '../../src/sim/generate/generate.js'

const HOURS_A_YEAR = 365 * 24
const GB = 1e9

export interface Setting {
  readonly machines: number
  readonly joins: number
  readonly hours: number
  /** Of one machine's disk, on average. */
  readonly deathsPerYear: number
  /** Fires and thefts, each of which takes a tenth of the machines at once. */
  readonly disasters: number
}

export interface Life {
  readonly id: string
  readonly offer: number
  readonly joinHour: number
  /** By hour, 1 while it runs. */
  readonly awake: Uint8Array
  /** By hour, the last one in which it ran, or -1. */
  readonly lastAwake: Int32Array
  /** The hour of each death, and of its replacement with an empty disk. */
  readonly deaths: ReadonlyMap<number, number>
  sizeAt(hour: number): number
}

const SERVER = { offer: 4000 * GB, attendance: 1 }
const DESKTOP = { offer: 1000 * GB, attendance: 0.95 }
const LAPTOP = { offer: 250 * GB, attendance: 0.8 }

export function drawHistory(setting: Setting, seed: number): Life[] {
  const random = seededRandom(seed, 'disasters')
  const disasterHours = Array.from({ length: setting.disasters }, () => Math.floor(random() * setting.hours))
  return Array.from({ length: setting.machines + setting.joins }, (_, index) => {
    const id = `m${String(index).padStart(3, '0')}`
    return drawLife(id, index, setting, disasterHours, seededRandom(seed, id))
  })
}

function drawLife(
  id: string,
  index: number,
  setting: Setting,
  disasterHours: number[],
  random: Random,
): Life {
  const { hours } = setting
  const kind = index % 10 === 0 ? SERVER : index % 10 <= 3 ? DESKTOP : LAPTOP
  const joinHour = index < setting.machines ? 0 : Math.floor(random() * hours)
  const firstSize = Math.min(400 * GB, 50 * GB * logNormal(random))
  const growth = 0.5 * random()
  const awake = kind === SERVER ? new Uint8Array(hours).fill(1) : workingHours(hours, kind.attendance, random)
  // A machine is left on for the day in which it is set up.
  awake.fill(0, 0, joinHour).fill(1, joinHour, joinHour + 24)
  const deaths = new Map<number, number>()
  for (let hour = joinHour + 1; hour < hours; hour++) {
    const chance = disasterHours.includes(hour) ? 0.1 : setting.deathsPerYear / HOURS_A_YEAR
    if (random() >= chance) continue
    const replaced = hour + Math.floor(24 * (2 + 12 * random()))
    deaths.set(hour, replaced)
    awake.fill(0, hour, replaced)
    hour = replaced
  }
  const lastAwake = new Int32Array(hours)
  for (let hour = 0; hour < hours; hour++) lastAwake[hour] = awake[hour] ? hour : (lastAwake[hour - 1] ?? -1)
  const sizeAt = (hour: number): number =>
    Math.ceil(firstSize * (1 + (growth * (hour - joinHour)) / HOURS_A_YEAR))
  return { id, offer: kind.offer, joinHour, awake, lastAwake, deaths, sizeAt }
}

/** Nine hours on weekdays, less the days off and two holidays of two weeks a year. */
function workingHours(hours: number, attendance: number, random: Random): Uint8Array {
  const awake = new Uint8Array(hours)
  const start = 7 + Math.floor(4 * random())
  for (let day = 0; day * 24 < hours; day++) {
    if (day % 7 < 5 && random() < attendance) awake.fill(1, day * 24 + start, day * 24 + start + 9)
  }
  for (let holiday = 0; holiday < 2; holiday++) {
    const from = 24 * Math.floor(365 * random())
    awake.fill(0, from, from + 14 * 24)
  }
  return awake
}
