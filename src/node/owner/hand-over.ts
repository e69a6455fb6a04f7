import { z } from 'zod'
import { messageOf } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { Turns } from '../../base/turns.js'
import type { Work } from '../../base/work.js'
import { idSchema } from '../circle/records.js'
import type { Activity } from '../loop/activity.js'
import type { PeerLink, Peers } from '../network/peers.js'
import type { OwnerSide } from './open-owner.js'

const askSchema = z.object({ type: z.literal('hand-over'), member: idSchema })
const answerSchema = z.object({ type: z.literal('handed-over'), member: idSchema, done: z.boolean() })

export interface HandOverParts {
  readonly peers: Peers
  readonly owner: OwnerSide
  readonly activity: Activity
  readonly log: Log
  readonly signal: AbortSignal
}

/** Before a member is removed, each owner moves the copies that only that member has. Any member may ask for that. */
export class HandOver {
  readonly #parts: HandOverParts
  readonly #turns = new Turns()
  /** The members whose request is under way. Each may have one at a time. */
  readonly #asking = new Set<string>()

  constructor(parts: HandOverParts) {
    this.#parts = parts
    parts.peers.links.on('message', (link, message) => {
      const { member } = (message.type === 'hand-over' && askSchema.safeParse(message).data) || {}
      if (member) void this.#answer(link, member)
    })
  }

  /** True when every snapshot of this machine that can be restored now can also be without that member. */
  own(member: string, work: Work): Promise<boolean> {
    const { vault, neighbourhood, placer } = this.#parts.owner
    return this.#turns.take(async () => {
      if (vault.health().snapshots === 0) return true
      // Without this, a copy that another holder has lost unseen could stand in for the last good one.
      await vault.snapshots({}, work)
      await vault.assess(work)
      if (vault.dependentOn(member).length === 0) return true
      neighbourhood.leaving.add(member)
      try {
        neighbourhood.review()
        await placer.place({ automatic: true, without: [member, ...placer.tooFull()] }, work.signal)
        await vault.repair(work)
      } finally {
        neighbourhood.leaving.delete(member)
        neighbourhood.review()
      }
      return vault.dependentOn(member).length === 0
    }, work.signal)
  }

  /** As `own`, for the backup of the owner at the other end of a link. False also when that link drops. */
  async ask(link: PeerLink, member: string, signal: AbortSignal): Promise<boolean> {
    const { links } = this.#parts.peers
    const { promise, resolve, reject } = Promise.withResolvers<boolean>()
    const onMessage = (from: PeerLink, message: unknown): void => {
      const answer = from === link ? answerSchema.safeParse(message).data : undefined
      if (answer?.member === member) resolve(answer.done)
    }
    const onDown = (from: PeerLink): void => void (from === link && resolve(false))
    const onAbort = (): void => reject(signal.reason)
    signal.throwIfAborted()
    signal.addEventListener('abort', onAbort)
    links.on('message', onMessage).on('down', onDown)
    link.send({ type: 'hand-over', member })
    return promise.finally(() => {
      signal.removeEventListener('abort', onAbort)
      links.off('message', onMessage).off('down', onDown)
    })
  }

  async #answer(link: PeerLink, member: string): Promise<void> {
    const { activity, log, signal } = this.#parts
    let done = false
    if (!this.#asking.has(link.id)) {
      this.#asking.add(link.id)
      try {
        done = await activity.track('hand-over', { signal }, (work) => this.own(member, work))
      } catch (error) {
        log.warn({ error: messageOf(error) }, "a leaving member's copies could not be moved")
      }
      this.#asking.delete(link.id)
    }
    link.send({ type: 'handed-over', member, done })
  }
}
