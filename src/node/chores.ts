import { messageOf } from '../base/errors.js'
import { createAlarm } from './schedule/alarm.js'
import type { Services } from './services.js'
import { statusOf } from './status.js'

const SECOND_MS = 1000
const MINUTE_MS = 60 * SECOND_MS
const HOUR_MS = 60 * MINUTE_MS
/** A problem must last this many looks before anyone is told: most pass as soon as a holder has caught up. */
const LOOKS_BEFORE_ALARM = 3

/** Runs the daemon's background work, each chore in a loop of its own, until the daemon stops. */
export async function doChores(services: Services): Promise<void> {
  const { network, holding, keeper, owner, activity, clock, log, signal } = services

  async function every(
    periodMs: number,
    name: string,
    chore: () => unknown,
    firstMs = periodMs,
  ): Promise<void> {
    let lastError = ''
    for (let waitMs = firstMs; ; waitMs = periodMs) {
      await clock.sleep(waitMs, signal).catch(() => {})
      if (signal.aborted) return
      try {
        await chore()
        lastError = ''
      } catch (error) {
        if (!signal.aborted && messageOf(error) !== lastError)
          log.warn({ error: messageOf(error) }, `${name} failed`)
        lastError = messageOf(error)
      }
    }
  }

  function watch(): void {
    network.attendance.tick()
    network.dialer.tick()
    keeper.watchHolders()
  }

  await Promise.all([
    every(SECOND_MS, 'watching the neighbours', watch, 0),
    every(SECOND_MS, 'placing', () => keeper.placeWhenDue()),
    every(SECOND_MS, 'repairing', () => keeper.repairWhenDue()),
    every(2 * SECOND_MS, 'tending the store', () => holding.expire().finally(() => holding.update())),
    every(3 * SECOND_MS, 'announcing', () => network.announce()),
    every(5 * SECOND_MS, 'raising the alarm', alarmOf(services)),
    every(5 * SECOND_MS, 'saving the circle', () => network.circle.save()),
    every(MINUTE_MS, 'saving the neighbours', () => network.attendance.save(), 5 * SECOND_MS),
    every(HOUR_MS, 'scrubbing', () => holding.scrub(signal), 30 * SECOND_MS),
    every(
      HOUR_MS,
      'auditing',
      () => activity.track('audit', { signal }, (work) => owner.vault.audit(work)),
      MINUTE_MS,
    ),
  ])
}

function alarmOf(services: Services): () => Promise<void> {
  const alarm = createAlarm(services)
  let looks = new Map<string, number>()
  return async () => {
    const { problems } = statusOf(services)
    looks = new Map(problems.map(({ code }) => [code, (looks.get(code) ?? 0) + 1]))
    // A machine that only holds, or that is being set up, has no backup to worry about.
    if (services.owner.vault.health().snapshots === 0) return
    const lasting = problems.filter(({ code }) => (looks.get(code) ?? 0) >= LOOKS_BEFORE_ALARM)
    // A running backup may be about to end the others. One that hangs must still be heard of.
    const busy = services.activity.has('backup')
    await alarm(busy ? lasting.filter(({ code }) => code === 'overdue') : lasting, services.signal)
  }
}
