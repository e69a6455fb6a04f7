import { KithError } from '../../base/errors.js'
import { counted } from '../../base/text.js'
import type { Config } from '../../config/config.js'
import type { Concern } from '../../control/api.js'
import type { Network } from '../network/network.js'
import type { Placer } from '../placement/placer.js'
import type { Owner } from './owner.js'

const SHUT_OUT: Readonly<Record<string, (by: string) => string>> = {
  replaced: (by) =>
    `${by} refuses this machine, because \`kith recover\` has replaced it. If this is the machine to keep, recover it again in a new state folder.`,
  removed: (by) =>
    `${by} refuses this machine, because it was removed from the circle. To come back, run \`kith invite\` on a member and \`kith join\` here.`,
  stranger: (by) => `${by} does not know this machine. Run \`kith invite\` there and \`kith join\` here.`,
}

/** What members have said when they turned this machine away. */
export function shutOutConcerns({ links, circle }: Network): Concern[] {
  return Object.entries(SHUT_OUT).flatMap(([code, say]) => {
    const by = circle.others().find((id) => links.refusals.get(id) === code)
    return by ? [{ code, message: say(circle.nameOf(by)) }] : []
  })
}

export const TWIN: Concern = {
  code: 'twin',
  message:
    "Another daemon is running with a copy of this machine's state folder. Stop one of them, and give it its own keys with `kith init` in a new folder. Until then, nothing is forgotten or pruned.",
}

/** Why no neighbour is online. */
export function lonelyError(network: Network): KithError {
  const [refusal] = [...shutOutConcerns(network), ...(network.links.hasTwin ? [TWIN] : [])]
  if (refusal) return new KithError(refusal.code, refusal.message)
  if (network.circle.others().length === 0) {
    return new KithError(
      'no-neighbours',
      'This machine has no neighbours yet. Run `kith invite` here and `kith join` on another machine.',
    )
  }
  return new KithError(
    'no-neighbours',
    'None of the neighbours is online. Start one, or run `kith doctor` to see why it is not found.',
  )
}

export function whyFewCopies(
  parts: { owner: Owner; placer: Placer; config: () => Config },
  copies: number,
): string {
  const { owner, placer, config } = parts
  const { replicas } = config()
  const head = `The backup has ${copies} of ${counted(replicas, 'copy', 'copies')}`
  const living = owner.neighbours().filter(({ state }) => state !== 'lost')
  const planned = living.filter(({ id }) => owner.plan().shares.has(id))
  const away = planned.filter(({ state }) => state === 'away').map(({ name }) => name)
  if (copies === 0) return `${head}: part of it is on no holder. Run \`kith backup\`, then \`kith check\`.`
  if (living.length < replicas) {
    return `${head}: this machine has only ${counted(living.length, 'neighbour')}. Add a machine with \`kith invite\`, or lower \`replicas\`.`
  }
  if (away.length > 0) return `${head}: ${away.join(' and ')} will catch up when back online.`
  if (placer.shortfall) return `${head}. ${placer.shortfall}`
  if (planned.length < replicas)
    return `${head}: too few neighbours online have room. Run \`kith place\` to see what is short.`
  return `${head}. kith is making the rest; if this lasts, run \`kith check\`.`
}
