import { codeOf, KithError } from '../../base/errors.js'
import { isDiskFull } from '../durable.js'
import type { StoreProblem } from '../store.js'
import { isForbidden, isReadOnly } from './faults.js'

const MOVE = 'choose another folder with `kith config set store DIR`'

/** A store's problem, told twice: `message` goes to other machines and names no path, and `advice` stays here. */
export class Ailment extends KithError {
  declare readonly code: StoreProblem
  readonly advice: string

  constructor(code: StoreProblem, message: string, advice: string) {
    super(code, message)
    this.advice = advice
  }
}

export function notMounted(root: string, mountPoint: string): Ailment {
  return new Ailment(
    'store-missing',
    "The disk of the holder's store is not mounted. Plug it in or mount it on that machine.",
    `The store ${root} is on a disk that is not mounted at ${mountPoint}. Mount it, or ${MOVE}.`,
  )
}

export function outOfReach(root: string, error: unknown): Ailment {
  const remedy = isForbidden(error)
    ? 'Give the user that runs kith access to it'
    : 'Connect its disk and mount it again'
  return new Ailment(
    'store-missing',
    `The holder cannot reach its store (${codeOf(error)}). Run \`kith status\` on that machine.`,
    `The store ${root} cannot be reached (${codeOf(error)}). ${remedy}, or ${MOVE}.`,
  )
}

export function interrupted(root: string): Ailment {
  return new Ailment(
    'store-missing',
    "The holder's store went away for a moment. Try again.",
    `The store ${root} went away for a moment. If that happens again, check its disk and cable.`,
  )
}

export function sharedWith(root: string, name: string): Ailment {
  return new Ailment(
    'store-shared',
    `The holder was given the store of ${name}, and one folder is only one copy. Give it a folder of its own.`,
    `The store ${root} belongs to ${name}, and one folder is only one copy. Either ${MOVE}, or run \`kith remove ${name}\` if that machine is gone.`,
  )
}

/** What the disk's refusal of a write means for the store. */
export function unwritable(root: string, error: unknown): Ailment {
  if (isReadOnly(error)) {
    return new Ailment(
      'store-read-only',
      "The holder's disk is read-only. Check that disk, and mount it for writing.",
      `The store ${root} is on a read-only disk, and takes no new backups. Check the disk for errors and mount it for writing, or ${MOVE}.`,
    )
  }
  if (isForbidden(error)) {
    return new Ailment(
      'store-read-only',
      'The holder may not write to its store. Run `kith status` on that machine.',
      `kith may not write to the store ${root}, and takes no new backups. Let the user that runs kith read and write that folder and all in it, or ${MOVE}.`,
    )
  }
  if (isDiskFull(error)) {
    return new Ailment(
      'store-failing',
      "The holder's disk is too full to make a store. Free some space on that machine.",
      `The store ${root} cannot be made, because its disk is full. Free some space there, or ${MOVE}.`,
    )
  }
  const remedy = ['ENOENT', 'ENOTDIR', 'EEXIST'].includes(codeOf(error) ?? '')
    ? 'Move the file or broken link that is in its way'
    : 'Check its disk and cable'
  return new Ailment(
    'store-failing',
    `The holder's disk fails to write (${codeOf(error)}). Run \`kith status\` on that machine.`,
    `Writing to the store ${root} fails (${codeOf(error)}), and kith tries again every few minutes. ${remedy}, or ${MOVE}.`,
  )
}
