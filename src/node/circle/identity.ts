import { createHash } from 'node:crypto'
import { z } from 'zod'
import type { DataKeys, OwnerKeys } from '../../backup/keys.js'
import { type Signer, signerOf } from '../../base/signing.js'
import { inHome, notSetUp } from '../../config/home.js'
import { RecordFile } from '../../storage/record-file.js'
import { idSchema, readRecord, signRecord } from './records.js'

/** What a machine keeps of its keys. The signing key is not among them. */
export interface Identity {
  readonly member: string
  readonly deviceSeed: Uint8Array
  readonly device: Signer
  /** The signed record that makes this device the member's. */
  readonly certificate: Uint8Array
  readonly data: DataKeys
}

const key = idSchema
const keysSchema = z.object({ device: key, seal: key, name: key, chunker: key, certificate: z.hex() })

/** A flipped bit in a data key would seal backups that the recovery key cannot open. */
function checksumOf(keys: z.infer<typeof keysSchema>): string {
  return createHash('sha256')
    .update([keys.device, keys.seal, keys.name, keys.chunker, keys.certificate].join(''))
    .digest('hex')
}

const fileSchema = keysSchema
  .extend({ checksum: idSchema })
  .refine((file) => file.checksum === checksumOf(file))

export function certifyDevice(
  owner: OwnerKeys,
  deviceSeed: Uint8Array,
  history: { generation: number; keeps: string[] },
): Identity {
  const member = signerOf(owner.signingSeed)
  const device = signerOf(deviceSeed)
  const certificate = signRecord({ kind: 'device', by: member.id, device: device.id, ...history }, member)
  return { member: member.id, deviceSeed, device, certificate, data: owner.data }
}

export async function saveIdentity(home: string, { deviceSeed, data, certificate }: Identity): Promise<void> {
  const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex')
  const keys = {
    device: hex(deviceSeed),
    seal: hex(data.seal),
    name: hex(data.name),
    chunker: hex(data.chunker),
    certificate: hex(certificate),
  }
  await new RecordFile(inHome(home, 'keys'), fileSchema).write({ ...keys, checksum: checksumOf(keys) })
}

export async function loadIdentity(home: string): Promise<Identity> {
  const file = await new RecordFile(inHome(home, 'keys'), fileSchema).read()
  const bytes = (hex: string): Uint8Array => Uint8Array.from(Buffer.from(hex, 'hex'))
  const certificate = file && readRecord(bytes(file.certificate))
  if (!file || !certificate) throw notSetUp(home)
  return {
    member: certificate.by,
    deviceSeed: bytes(file.device),
    device: signerOf(bytes(file.device)),
    certificate: certificate.bytes,
    data: { seal: bytes(file.seal), name: bytes(file.name), chunker: bytes(file.chunker) },
  }
}
