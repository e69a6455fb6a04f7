import { within } from '../../base/clock.js'
import { openAlarm } from '../alarm/alarm.js'
import { Custody } from '../custody/custody.js'
import { Verdicts } from '../custody/verdicts.js'
import { type HolderSide, openHolderSide } from '../holder/open-holder.js'
import { Activity } from '../loop/activity.js'
import { every } from '../loop/every.js'
import { Loop } from '../loop/loop.js'
import type { PeerHolder, Peers } from '../network/peers.js'
import { BackupRunner } from '../owner/backup-runner.js'
import { HandOver } from '../owner/hand-over.js'
import { type OwnerSide, openOwnerSide } from '../owner/open-owner.js'
import { nextSteps, type StepKind } from '../policy/next-steps.js'
import type { State } from '../policy/state.js'
import type { Setting } from '../setting.js'
import { verdictOf } from '../status/members.js'
import { callsOf, type MemberCalls } from './calls.js'
import type { MemberParts } from './parts.js'
import { readState } from './read-state.js'
import { stepPerformer } from './steps.js'

const SECOND_MS = 1000
/** How long a command waits for the neighbours that are missing. Longer while no holder may have been reached. */
const DIAL_PATIENCE_MS = 1000
const LONG_DIAL_PATIENCE_MS = 7000
/** A holder that is slow to list must not hold up every command. */
const LISTING_PATIENCE_MS = 20_000

/** One machine of a circle, with all that it does but the networking. */
export interface Member {
  readonly holder: HolderSide
  readonly owner: OwnerSide
  readonly calls: MemberCalls
  holderFor(owner: string): PeerHolder
  /** Does all that needs no command, until the setting's signal aborts. */
  run(): Promise<void>
}

/** Wires the parts together and starts none. Each that must be closed is handed to `onStop` as it opens. */
export async function openMember(
  setting: Setting,
  peers: Peers,
  onStop: (close: () => Promise<void>) => void,
): Promise<Member> {
  const { clock, signal, leastWaitMs = 0 } = setting
  const loop: Loop<StepKind> = new Loop({
    ...setting,
    lookEveryMs: Math.max(SECOND_MS, leastWaitMs),
    wanted() {
      const now = state()
      const verdict = verdictOf(now)
      const telling = verdicts.isTold(verdict)
        ? []
        : [{ kind: 'tell' as const, circumstances: JSON.stringify(verdict), gapMs: 200 }]
      return [...nextSteps(now), ...telling, ...alarm.steps(now)]
    },
    perform: (step) => perform(step),
  })
  const { nudge } = loop
  const alarm = await openAlarm(setting)
  const holder = await openHolderSide(setting, peers)
  onStop(() => holder.store.close())
  const owner = await openOwnerSide(setting, peers, holder, nudge)
  onStop(() => owner.attendance.save())
  onStop(() => owner.vault.close())
  const { attendance, neighbourhood } = owner
  const custody = new Custody({
    ...setting,
    peers,
    holder,
    attendance,
    leaving: neighbourhood.leaving,
    nudge,
  })
  const verdicts = new Verdicts(setting.home, peers.links)
  await Promise.all([custody.inventories.load(), verdicts.load()])
  const saveNotes = async (): Promise<void> =>
    void (await Promise.all([custody.inventories.save(), verdicts.save()]))
  onStop(saveNotes)
  const activity = new Activity(signal, setting.clock, nudge)
  onStop(async () => void (await Promise.all([owner.placer.stop(), activity.drained()])))
  peers.links.on('up', nudge).on('down', nudge)
  peers.links.on('up', () => void owner.schedule.noteLeft(false))
  peers.circle.on('news', nudge)
  holder.reports.on('change', nudge)

  function state(): State {
    return readState({ ...setting, peers, holder, owner, custody, verdicts, activity }, loop.setbacks())
  }

  async function catchUp(): Promise<void> {
    const { recovery, vault } = owner
    await peers.dialMissing(DIAL_PATIENCE_MS, LONG_DIAL_PATIENCE_MS)
    if (peers.links.all().length === 0 || recovery.isPending) await peers.dialMissing(LONG_DIAL_PATIENCE_MS)
    const listed = loop.finished('learn')
    // The catalog of a recovered machine takes as long as it takes.
    await (recovery.isPending ? listed : within(clock, LISTING_PATIENCE_MS, listed))
    await recovery.adoptSettings(vault)
  }

  const parts: MemberParts = {
    ...setting,
    peers,
    holder,
    owner,
    custody,
    verdicts,
    activity,
    backups: new BackupRunner({ ...setting, peers, owner, state, catchUp }),
    handOver: new HandOver({ ...setting, peers, owner, activity, nudge }),
    counters: { movedBytes: 0 },
    state,
    catchUp,
    nudge,
  }
  const perform = stepPerformer(parts, alarm)

  async function run(): Promise<void> {
    await Promise.all([
      loop.run(),
      every(setting, { name: 'counting absence', periodMs: SECOND_MS }, () => owner.attendance.tick()),
      every(setting, { name: 'tending the store', periodMs: 2 * SECOND_MS }, () => holder.tend()),
      every(setting, { name: 'scrubbing', periodMs: 3600 * SECOND_MS, firstMs: 30 * SECOND_MS }, () =>
        holder.scrub(),
      ),
      every(setting, { name: 'saving what members said', periodMs: 5 * SECOND_MS }, saveNotes),
      every(setting, { name: 'saving the circle', periodMs: 5 * SECOND_MS }, () => peers.circle.save()),
      every(
        setting,
        { name: 'saving the neighbours', periodMs: 60 * SECOND_MS, firstMs: 5 * SECOND_MS },
        () => owner.attendance.save(),
      ),
    ])
  }

  return { holder, owner, calls: callsOf(parts), holderFor: holder.holderFor, run }
}
