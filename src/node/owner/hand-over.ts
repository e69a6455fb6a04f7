import { z } from 'zod'
import { type Clock, within } from '../../base/clock.js'
import { KithError, messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { Turns } from '../../base/turns.js'
import type { Work } from '../../base/work.js'
import { countSchema, idSchema } from '../circle/records.js'
import type { Activity } from '../loop/activity.js'
import type { LinkMessage, PeerLink, Peers } from '../network/peers.js'
import type { OwnerSide } from './open-owner.js'

const RESIGN_MS = 5000

/** Move no copy, those that only the leaving member has or that keep a site's loss survivable, or all that there is room for elsewhere. */
const goalSchema = z.enum(['none', 'last', 'all'])
export type Goal = z.infer<typeof goalSchema>

/**
 * How an owner stands without the leaving member. `isSafe`: the others have all that it has of the snapshots. With the
 * goal 'all' a store is about to be emptied, so only copies on members that are online and staying make it safe.
 */
export interface Outcome {
  readonly isSafe: boolean
  readonly copies: number
  /** The backup would survive the loss of its owner's site. Undefined when that is not known. */
  readonly survivesFire?: boolean
}

const outcomeSchema = z.object({
  isSafe: z.boolean(),
  copies: countSchema,
  survivesFire: z.boolean().optional(),
})
const messageSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('leaving'), member: idSchema.optional() }),
  z.object({ type: z.literal('hand-over'), member: idSchema, goal: goalSchema }),
  z.object({ type: z.literal('handed-over'), member: idSchema, outcome: outcomeSchema.optional() }),
  z.object({ type: z.literal('resign') }),
])
const TYPES: readonly string[] = messageSchema.options.map(({ shape }) => shape.type.value)

export interface HandOverParts {
  readonly peers: Peers
  readonly owner: OwnerSide
  readonly activity: Activity
  readonly nudge: () => void
  readonly clock: Clock
  readonly log: Log
  readonly signal: AbortSignal
}

/**
 * Moves copies off a member before it goes. Whoever removes it, or the member itself, tells the others that it is
 * leaving, and asks each owner to move its own. Each member may name one as leaving at a time, while its link lasts.
 */
export class HandOver {
  readonly #parts: HandOverParts
  readonly #moves = new Turns()
  readonly #departures = new Turns()
  /** Who is leaving, by the member that says so. */
  readonly #named = new Map<string, string>()
  readonly #asking = new Set<string>()
  readonly #awaited = new Map<PeerLink, (outcome?: Outcome) => void>()

  constructor(parts: HandOverParts) {
    this.#parts = parts
    const { links, circle } = parts.peers
    links.on('message', (link, message) => this.#receive(link, message))
    links.on('up', (link) => {
      const member = this.#named.get(circle.self)
      if (member) link.send({ type: 'leaving', member })
    })
    links.on('down', (link) => {
      this.#name(link.id, undefined)
      this.#awaited.get(link)?.()
    })
  }

  /** Runs a task while every member in reach treats this one as leaving. */
  whileLeaving<T>(member: string, task: () => Promise<T>): Promise<T> {
    const { circle, links } = this.#parts.peers
    const say = (leaving: string | undefined): void => {
      this.#name(circle.self, leaving)
      for (const link of links.all()) link.send({ type: 'leaving', ...(leaving && { member: leaving }) })
    }
    return this.#departures.take(() => {
      say(member)
      return task().finally(() => say(undefined))
    })
  }

  /** Moves this machine's own copies. */
  async own(member: string, goal: Goal, work: Work): Promise<Outcome> {
    const { vault, placer, neighbourhood } = this.#parts.owner
    const canDoWithout = (): boolean => {
      const { leaving } = neighbourhood
      const others =
        goal === 'all'
          ? this.#parts.peers.links.all().filter(({ id }) => !leaving.has(id))
          : neighbourhood.neighbours()
      return vault.canStandIn(
        others.flatMap(({ id }) => (id === member ? [] : id)),
        member,
      )
    }
    const move = async (): Promise<void> => {
      // Without this, a copy that another holder has lost unseen could stand in for the last good one.
      await vault.snapshots({}, work)
      await vault.assess(work)
      const isNeeded =
        goal === 'last'
          ? !canDoWithout() || vault.without(member).exposesSite
          : vault.health().useful.has(member)
      if (!isNeeded) return
      try {
        await placer.place({ automatic: true, without: [member, ...placer.tooFull()] }, work.signal)
        await vault.repair(work)
      } catch (error) {
        if (goal === 'all' || work.signal.aborted || !canDoWithout()) throw error
        // No snapshot is at stake, and the outcome says that a site is.
        this.#parts.log.warn({ error: messageOf(error) }, 'a copy at another site could not be moved')
      }
    }
    // A machine that has just been recovered knows of no snapshot until it has asked its holders.
    if (goal !== 'none') await this.#moves.take(move, work.signal)
    const { copies, survivesFire } = vault.without(member)
    return { isSafe: canDoWithout(), copies, survivesFire }
  }

  /** As `own`, for the backup of the owner at the other end of a link. Undefined when it fails, or that link drops. */
  ask(link: PeerLink, member: string, goal: Goal, signal: AbortSignal): Promise<Outcome | undefined> {
    link.send({ type: 'hand-over', member, goal })
    return this.#answerOn(link, signal)
  }

  /** Has a neighbour sign this machine's removal, since no member can sign its own. The neighbour then hangs up. */
  async resign(signal: AbortSignal): Promise<void> {
    const { peers, clock } = this.#parts
    for (const link of peers.links.all()) {
      link.send({ type: 'resign' })
      await within(clock, RESIGN_MS, this.#answerOn(link, signal), signal)
      // A link can drop for other reasons, so only a refusal shows that it worked.
      await peers.dialMissing(RESIGN_MS)
      if (peers.circle.isRemoved(peers.circle.self) || [...peers.links.refusals.values()].includes('removed'))
        return
    }
    throw new KithError(
      'cannot-leave',
      'No member in reach took this machine out, so its store is as it was. Run `kith remove` on one, and then `kith leave` here again.',
    )
  }

  #answerOn(link: PeerLink, signal: AbortSignal): Promise<Outcome | undefined> {
    const { promise, resolve, reject } = Promise.withResolvers<Outcome | undefined>()
    const onAbort = (): void => reject(signal.reason)
    signal.throwIfAborted()
    signal.addEventListener('abort', onAbort)
    this.#awaited.set(link, resolve)
    return promise.finally(() => {
      signal.removeEventListener('abort', onAbort)
      this.#awaited.delete(link)
    })
  }

  #name(sayer: string, member: string | undefined): void {
    const { neighbourhood } = this.#parts.owner
    if (member) this.#named.set(sayer, member)
    else if (!this.#named.delete(sayer)) return
    neighbourhood.leaving.clear()
    for (const id of this.#named.values()) neighbourhood.leaving.add(id)
    neighbourhood.review()
    this.#parts.nudge()
  }

  #receive(link: PeerLink, raw: LinkMessage): void {
    const { peers, log } = this.#parts
    const message = TYPES.includes(raw.type) ? messageSchema.safeParse(raw).data : undefined
    if (message?.type === 'leaving') this.#name(link.id, message.member)
    else if (message?.type === 'hand-over') void this.#answer(link, message.member, message.goal)
    else if (message?.type === 'handed-over' && message.member === this.#named.get(peers.circle.self))
      this.#awaited.get(link)?.(message.outcome)
    else if (message?.type === 'resign')
      peers.circle
        .remove(link.id)
        .catch((error) => log.warn({ error: messageOf(error) }, 'a member could not leave'))
  }

  async #answer(link: PeerLink, member: string, goal: Goal): Promise<void> {
    const { activity, log, signal } = this.#parts
    let outcome: Outcome | undefined
    if (!this.#asking.has(link.id) && this.#named.get(link.id) === member) {
      this.#asking.add(link.id)
      try {
        outcome = await activity.track('hand-over', { signal }, (work) => this.own(member, goal, work))
      } catch (error) {
        log.warn({ error: messageOf(error) }, "a leaving member's copies could not be moved")
      }
      this.#asking.delete(link.id)
    }
    link.send({ type: 'handed-over', member, ...(outcome && { outcome }) })
  }
}
