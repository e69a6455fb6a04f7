import type { EventEmitter } from 'node:events'
import type { Holder, OnArrived } from '../../backup/holder.js'
import type { BlobRef } from '../../storage/blob.js'
import type { Circle } from '../circle/circle.js'

/** A type that this version does not know is passed over. */
export interface LinkMessage {
  readonly type: string
}

/** One link to a neighbour, from when it opens until it closes. Messages arrive in order. */
export interface PeerLink {
  readonly id: string
  send<Message extends LinkMessage>(message: Message): void
}

export interface LinkEvents {
  up: [link: PeerLink, clockSkewMs: number]
  down: [link: PeerLink]
  message: [link: PeerLink, message: LinkMessage]
}

export interface PeerLinks extends EventEmitter<LinkEvents> {
  /** Why a member last turned this machine away, until they link again. */
  readonly refusals: ReadonlyMap<string, string>
  /** Another process is running with a copy of this machine's state folder. */
  readonly hasTwin: boolean
  get(id: string): PeerLink | undefined
  all(): PeerLink[]
}

/** A holder also gives other members what it keeps of an owner's backup, so that they can copy it. */
export interface PeerHolder extends Holder {
  /** Only a blob that the holder's copy of that owner's manifest vouches for. */
  getOf(owner: string, blob: BlobRef, signal: AbortSignal, onArrived?: OnArrived): Promise<Uint8Array>
  readManifestOf(
    owner: string,
    pageId: string | undefined,
    signal: AbortSignal,
  ): Promise<Uint8Array | undefined>
}

/**
 * All that a member's own work knows of the network. The daemon provides it with libp2p, and the household
 * simulation in memory.
 */
export interface Peers {
  readonly circle: Circle
  readonly links: PeerLinks
  /** For the status. */
  transport?(): { addresses: string[]; reachedAt: string[]; sentBytes: number; receivedBytes: number }
  /** That member as a holder of this machine's backup, over whatever link there is at each call. */
  holder(id: string): PeerHolder
  /**
   * Dials everyone who is missing, and waits for the outcomes, but no longer than `patienceMs`. One who has not
   * failed to answer yet is probably there, and is given `firstPatienceMs`.
   */
  dialMissing(patienceMs: number, firstPatienceMs?: number): Promise<void>
  /**
   * A member behind a firewall can only dial out. Shortly after this machine has started, woken or moved, this waits
   * while `isMissed`, until each has had its turn. At other times it returns at once.
   */
  awaitCallers?(isMissed: () => boolean, signal: AbortSignal): Promise<void>
  /** The neighbours that have a link to a member which this machine has tried and failed to reach. */
  witnessesOf?(id: string): string[]
}

/** Over ten parts of a daemon listen to its links for as long as it runs, which Node would take for a leak. */
export const MAX_LISTENERS = 64
