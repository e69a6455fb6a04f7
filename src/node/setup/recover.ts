import { randomBytes } from 'node:crypto'
import { on } from 'node:events'
import type { Connection } from '@libp2p/interface'
import { deriveKeys, type OwnerKeys } from '../../backup/keys.js'
import { codeOf, KithError, messageOf } from '../../base/errors.js'
import { signerOf } from '../../base/signing.js'
import type { Work } from '../../base/work.js'
import { type Changes, loadSettings, previewConfig } from '../../config/file.js'
import { dial, dialledAddress } from '../network/dial.js'
import { Discovery } from '../network/discovery.js'
import { askEntry, recoveryRequest } from '../network/entry.js'
import { createHost, hangUp } from '../network/host.js'
import { peerIdOf } from '../network/peer-id.js'
import { refuseIfSetUp } from './fresh-home.js'
import { nameIn, setUpRecovered } from './recovered-home.js'

const SEARCH_MS = 25_000
const MAX_FAILURES_TOLD = 8

export interface RecoverRequest {
  readonly recoveryKey: string
  readonly peers: readonly string[]
  readonly initial: Changes
  /** Asked before a machine that is online, or may be, is replaced. It may take any time. Without it, nothing is asked. */
  readonly confirm?: (machine: Replaced) => Promise<boolean>
  /** Called just before anything is changed. */
  readonly onReplacing?: (machine: Replaced) => void
}

/** The machine that has the key. */
export interface Replaced {
  readonly name: string
  /** Undefined when the member that was reached cannot tell. */
  readonly online: boolean | undefined
}

export interface Recovered {
  readonly name: string
  /** The lost machine's, if it named one. */
  readonly site?: string
  readonly peerId: string
  /** The lost machine had been removed. Its backup is still there, and it needs a new invitation to reach it. */
  readonly removed: boolean
  /** Whether the machine that it replaced was online. Null when that is not known. */
  readonly wasOnline: boolean | null
}

/** Ends a visit to a member with nothing changed, so that a person can be asked. */
class Unconfirmed extends Error {
  constructor(readonly machine: Replaced) {
    super('The recovery is not confirmed.')
  }
}

/** Finds any member, certifies a new device for this key, and sets the state folder up as the lost machine. */
export async function recoverHome(home: string, given: RecoverRequest, work: Work): Promise<Recovered> {
  refuseIfSetUp(home)
  const request = { ...given, initial: { ...(await addressesSetIn(home)), ...given.initial } }
  const owner = deriveKeys(request.recoveryKey)
  const { mdns, peers: configured } = await previewConfig(home, request.initial)
  const peers = [...new Set([...request.peers, ...configured])]
  if (!mdns && peers.length === 0) {
    throw new KithError('usage', 'Without mDNS, give the address of any member: --peer ADDRESS')
  }
  const deviceSeed = randomBytes(32)
  const discovery = mdns ? new Discovery({ members: () => 1, addresses: () => [] }) : undefined
  const host = await createHost({ deviceSeed, listen: [], discovery })
  let { confirm } = request
  async function visit(addresses: readonly string[]): Promise<Recovered> {
    const connection = await dial(host, addresses, undefined, work.signal)
    return takeOver(home, owner, deviceSeed, { ...request, confirm }, connection).finally(() =>
      hangUp(connection),
    )
  }
  work.onProgress?.({ phase: 'looking for a member', doneBytes: 0 })
  try {
    const failures = new Set<string>()
    let refusal: string | undefined
    for await (const addresses of candidates(peers, discovery, async () => host.start(), work.signal)) {
      try {
        return await visit(addresses).catch(async (error) => {
          if (!(error instanceof Unconfirmed)) throw error
          // A member does not wait while a person thinks, so the answer is followed by a second visit.
          if (!(await confirm?.(error.machine)))
            throw new KithError('declined', `Nothing was changed, and ${error.machine.name} stays as it is.`)
          confirm = undefined
          return visit(addresses)
        })
      } catch (error) {
        if (!['unreachable', 'refused', 'nonsense'].includes(codeOf(error) ?? '')) throw error
        const isRefusal = codeOf(error) === 'refused'
        if (isRefusal) refusal = messageOf(error)
        else if (failures.size < MAX_FAILURES_TOLD) failures.add(messageOf(error))
      }
    }
    const cause = [...failures].join(' ') || 'No member answered by mDNS.'
    throw new KithError(
      'not-recovered',
      refusal ?? `${cause} Check that a member's daemon is running, and give its address with --peer.`,
    )
  } finally {
    await host.stop()
  }
}

/** A config.yaml that was put in the state folder beforehand is replaced, except for what it says of other networks. */
async function addressesSetIn(home: string): Promise<Changes> {
  // One that is missing or damaged must not stand in the way of a recovery.
  const settings = await loadSettings(home).catch(() => undefined)
  return settings ? { peers: settings.peers, announce: settings.announce } : {}
}

/** The given addresses, then every kith that answers by mDNS, each once. */
async function* candidates(
  peers: readonly string[],
  discovery: Discovery | undefined,
  start: () => Promise<void>,
  signal: AbortSignal,
): AsyncGenerator<readonly string[]> {
  // Node 20 collects an AbortSignal.timeout that only AbortSignal.any refers to, and the search would never end.
  const late = new AbortController()
  setTimeout(() => late.abort(), SEARCH_MS).unref()
  const found = discovery && on(discovery, 'found', { signal: AbortSignal.any([signal, late.signal]) })
  await start()
  for (const peer of peers) yield [peer]
  const tried = new Set<string>()
  try {
    for await (const [{ device, addresses }] of found ?? []) {
      if (!tried.has(device)) yield addresses
      tried.add(device)
    }
  } catch {
    signal.throwIfAborted()
  }
}

async function takeOver(
  home: string,
  owner: OwnerKeys,
  deviceSeed: Uint8Array,
  { initial, confirm, onReplacing }: RecoverRequest,
  connection: Connection,
): Promise<Recovered> {
  const member = signerOf(owner.signingSeed)
  const device = signerOf(deviceSeed).id
  let recovered: Recovered | undefined
  await askEntry(connection, recoveryRequest(member, device, connection), async (welcome) => {
    const machine = { name: nameIn(welcome.records, owner), online: welcome.online }
    if (confirm && machine.online !== false) throw new Unconfirmed(machine)
    onReplacing?.(machine)
    const address = dialledAddress(connection)
    const { identity, name, site } = await setUpRecovered(
      home,
      { owner, deviceSeed, initial },
      { ...welcome, address },
    )
    recovered = {
      name,
      ...(site && { site }),
      peerId: peerIdOf(device),
      removed: welcome.removed,
      wasOnline: welcome.online ?? null,
    }
    return [identity.certificate]
  })
  return recovered as Recovered
}
