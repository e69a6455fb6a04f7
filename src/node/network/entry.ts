import type { Connection } from '@libp2p/interface'
import { z } from 'zod'
import { KithError } from '../../base/errors.js'
import type { Log } from '../../base/log.js'
import { isSignedBy, type Signer } from '../../base/signing.js'
import { type Circle, readRecords } from '../circle/circle.js'
import type { Invitations } from '../circle/invitations.js'
import { bytesSchema, idSchema, isGenuine, sealedRecordsSchema } from '../circle/records.js'
import { Channel, unreachable } from './channel.js'
import { VISIT_MS, type Visit } from './doorkeeper.js'
import { deviceOf } from './peer-id.js'

/** All that a non-member can ask for: to join with an invitation, or to recover with a member's own key. */
export const ENTRY_PROTOCOL = '/kith/entry/1.0.0'

const requestSchema = z.discriminatedUnion('type', [
  z.object({ type: z.literal('join'), secret: bytesSchema(64), certificate: bytesSchema(2 ** 17) }),
  z.object({ type: z.literal('recover'), member: idSchema, proof: bytesSchema(64) }),
])
const recordsSchema = z.object({ records: sealedRecordsSchema })
const welcomeSchema = recordsSchema.extend({
  member: idSchema,
  removed: z.boolean(),
  /** Whether the asker's present device is online. Absent when the member cannot tell, as release 1 cannot. */
  online: z.boolean().optional(),
})
const answerSchema = z.union([z.object({ refused: z.string().max(64) }), welcomeSchema])

type Request = z.infer<typeof requestSchema>
type Welcome = z.infer<typeof welcomeSchema>

const REFUSALS = new Map([
  ['used', 'This invitation has been used. Run `kith invite` again for a new one.'],
  ['expired', 'This invitation has expired. Run `kith invite` again for a new one.'],
  ['unknown', 'The inviter does not know this invitation. Run `kith invite` again for a new one.'],
  ['replaced', 'This machine was replaced by `kith recover`. Only its successor can join.'],
  ['stranger', 'That machine knows no member with this recovery key. Check the key, or try another member.'],
  ['busy', 'That machine has had too many failed requests. Try again in a minute.'],
  ['cannot-admit', 'The inviter can admit no one: it was removed or replaced, or its circle is full.'],
])

/** Binds a proof to the two devices of one connection, so that it is of no use on another. */
function challenge(askerDevice: string, memberDevice: string): Uint8Array {
  return Buffer.from(askerDevice + memberDevice, 'hex')
}

export function recoveryRequest(owner: Signer, device: string, connection: Connection): Request {
  const proof = owner.sign('recover', challenge(device, deviceOf(connection.remotePeer)))
  return { type: 'recover', member: owner.id, proof }
}

/**
 * The asker's side. The member answers with the circle's records, `accept` makes them the asker's own, and the
 * records that it returns go back.
 */
export async function askEntry(
  connection: Connection,
  request: Request,
  accept: (welcome: Welcome) => Promise<Uint8Array[]>,
): Promise<void> {
  const stream = await connection.newStream(ENTRY_PROTOCOL).catch(() => {
    throw unreachable('it does not speak this version of kith')
  })
  const channel = new Channel(stream)
  try {
    channel.send(request)
    const answer = await channel.receive(answerSchema, VISIT_MS)
    if ('refused' in answer) {
      throw new KithError(
        'refused',
        REFUSALS.get(answer.refused) ?? 'That machine refused the request. Try another member.',
      )
    }
    channel.send({ records: await accept(answer) })
    // Should the receipt be lost, the first link carries the same records.
    await channel.receive(z.unknown(), VISIT_MS).catch(() => {})
  } finally {
    channel.close()
  }
}

export interface EntryParts {
  readonly circle: Circle
  readonly ownDevice: string
  readonly invitations: Invitations
  /** Undefined for a member that this machine keeps no link to. */
  readonly isOnline: (member: string) => boolean | undefined
  readonly log: Log
}

export function serveEntry({ circle, ownDevice, invitations, isOnline, log }: EntryParts): Visit {
  async function admit(
    { secret, certificate }: Extract<Request, { type: 'join' }>,
    device: string,
  ): Promise<string> {
    const [record] = readRecords([certificate])
    if (record?.kind !== 'device' || record.device !== device || !isGenuine(record))
      throw refusal('malformed')
    if (record.by === circle.self || circle.verdict(record.by, device) === 'replaced')
      throw refusal('replaced')
    const flaw = await invitations.redeem(secret, device)
    if (flaw) throw refusal(flaw)
    await circle.admit(record.by, [certificate])
    return record.by
  }

  function recognise({ member, proof }: Extract<Request, { type: 'recover' }>, device: string): string {
    const isOwner = isSignedBy(member, 'recover', challenge(device, ownDevice), proof)
    if (!isOwner || member === circle.self || !circle.deviceOf(member)) throw refusal('stranger')
    return member
  }

  return async (channel, connection) => {
    const device = deviceOf(connection.remotePeer)
    const request = await channel.receive(requestSchema, VISIT_MS)
    let member: string
    try {
      member = request.type === 'join' ? await admit(request, device) : recognise(request, device)
    } catch (error) {
      if (error instanceof KithError) return error.code
      throw error
    }
    // A removed member gets its name and keys back, and nothing of the others until it is invited again.
    const removed = circle.isRemoved(member)
    const online = removed ? false : isOnline(member)
    channel.send({
      member: circle.self,
      removed,
      ...(online === undefined ? {} : { online }),
      records: circle.sealedRecords(removed ? member : undefined),
    })
    await circle.learn((await channel.receive(recordsSchema, VISIT_MS)).records)
    log.info(
      { member: circle.nameOf(member) },
      request.type === 'join' ? 'member joined' : 'member recovered',
    )
    await channel.closeWith({}, VISIT_MS)
    return undefined
  }
}

function refusal(reason: string): KithError {
  return new KithError(reason, reason)
}
