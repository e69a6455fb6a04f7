import { counted, listed } from '../../base/text.js'
import type { AccountKind } from '../files/accounts.js'
import {
  ACCESS_ACL,
  ACL_TAG,
  type AclEntry,
  accessAclIn,
  decodeAcl,
  encodeAcl,
  isAcl,
  namedKind,
} from '../files/acl.js'
import { pathToText } from '../files/paths.js'
import type { Attributes } from '../format/tree.js'
import { type Accounts, isOwnGroup } from './present-accounts.js'

/** As an owner or a group, it leaves a new file with the one that it was made with. */
export const NOBODY = 2 ** 32 - 1
const SETGID = 0o2000

/** Gives stored entries the numbers that their owners have now, and never lets a new reader in. */
export class Ownership {
  readonly #accounts: Accounts
  readonly #strangers = { users: new Set<string>(), groups: new Set<string>() }
  readonly #narrowed = { count: 0, first: '' }
  #hasInherited = false
  #hasBareNumbers = false

  constructor(accounts: Accounts) {
    this.#accounts = accounts
  }

  /**
   * Returns the same object when nothing has to change. `barriers` are the folders that kept others from this entry,
   * and no longer do.
   */
  adapt(path: string, stored: Attributes, barriers: readonly Attributes[]): Attributes {
    const { heir, users, groups, isRoot, ownGroups, isNameless } = this.#accounts
    const isInherited = heir !== undefined && (heir.from === undefined || heir.from === stored.uid)
    const uid =
      isInherited && isRoot ? heir.uid : this.#numberOf('users', stored.uid, isRoot && !stored.passage)
    let gid = this.#numberOf('groups', stored.gid, !isInherited && !stored.passage)
    let isSameCircle = gid !== NOBODY
    if (isInherited && !(isRoot ? groups.get(stored.gid)?.now !== undefined : ownGroups.has(gid))) {
      isSameCircle =
        heir.hasOwnGroup && isOwnGroup(stored, users.get(stored.uid)?.name, groups.get(stored.gid)?.name)
      gid = (isSameCircle || isRoot) && (stored.mode & SETGID) === 0 ? heir.gid : NOBODY
      isSameCircle &&= gid !== NOBODY
    }
    this.#hasInherited ||= isInherited && isRoot
    this.#hasBareNumbers ||= isNameless && isRoot && !isInherited && uid !== 0 && !stored.passage

    let wanted = uid === stored.uid && gid === stored.gid ? stored : { ...stored, uid, gid }
    if (stored.xattrs?.some(([name]) => isAcl(name))) wanted = this.#withPresentAcls(wanted)
    if (stored.type === 'symlink') return wanted
    if (!isSameCircle) wanted = withoutGroup(wanted)
    if (barriers.length > 0) {
      // Beside a list, the group's bits also let in the users that it names.
      const admitsGroup =
        !accessAclIn(stored.xattrs) &&
        barriers.every((each) => (each.mode & 0o010) !== 0 && each.gid === stored.gid)
      wanted = { ...wanted, mode: wanted.mode & ~(admitsGroup ? 0o007 : 0o077) }
    }
    if (wanted.mode !== stored.mode && !stored.passage && this.#narrowed.count++ === 0)
      this.#narrowed.first = path
    return wanted
  }

  warnings(): string[] {
    const { count, first } = this.#narrowed
    const strangers = (kind: AccountKind, one: string): string[] => {
      const names = [...this.#strangers[kind]]
      if (names.length === 0) return []
      return [
        `This system has no ${one} ${listed(names, 'or')}. Such files keep their number, or where that is another ${one}'s now, get root's. Make the ${one}, and restore again with --overwrite.`,
      ]
    }
    return [
      ...strangers('users', 'user'),
      ...strangers('groups', 'group'),
      this.#hasInherited &&
        "The old home's user does not exist here, so those files now belong to the target's owner.",
      this.#hasBareNumbers &&
        'This snapshot has no names of owners, so files got their old numbers. Check them if this system was set up anew.',
      count > 0 &&
        `${counted(count, 'path')}, such as ${pathToText(first)}, got a stricter mode, since another group or a more open folder would have let more users in.`,
    ].filter((warning) => typeof warning === 'string')
  }

  #numberOf(kind: AccountKind, id: number, matters: boolean): number {
    const fate = this.#accounts[kind].get(id)
    if (!fate || fate.now !== undefined) return fate?.now ?? id
    if (matters) this.#strangers[kind].add(fate.name)
    return fate.isTaken ? NOBODY : id
  }

  /** An entry whose number is somebody else's now is dropped. */
  #withPresentAcls(attributes: Attributes): Attributes {
    const xattrs = attributes.xattrs?.map(([name, value]): [string, string] => {
      if (!isAcl(name)) return [name, value]
      const entries = decodeAcl(value).flatMap((entry): AclEntry | [] => {
        const kind = namedKind(entry)
        const id = kind ? this.#numberOf(kind, entry.id, true) : entry.id
        return kind && id === NOBODY ? [] : { ...entry, id }
      })
      return [name, encodeAcl(entries)]
    })
    return { ...attributes, xattrs }
  }
}

/** For an entry that gets another group: neither that group's members nor the old one's may gain a right. */
export function withoutGroup(attributes: Attributes): Attributes {
  const { mode, xattrs = [] } = attributes
  const list = xattrs.find(([name]) => name === ACCESS_ACL)
  const entries = list ? decodeAcl(list[1]) : []
  const groupEntries = entries.filter(({ tag }) => tag === ACL_TAG.owningGroup || tag === ACL_TAG.group)
  const common = groupEntries.reduce((rights, entry) => rights & entry.rights, (mode >> 3) & mode & 7)
  if (!list) return { ...attributes, mode: (mode & ~0o77) | (common << 3) | common }
  // Beside a list, the mode's group bits limit its named entries, and the group has an entry of its own.
  const narrowed = entries.map((entry) =>
    entry.tag === ACL_TAG.owningGroup || entry.tag === ACL_TAG.other ? { ...entry, rights: common } : entry,
  )
  return {
    ...attributes,
    mode: (mode & ~0o7) | common,
    xattrs: xattrs.map((each) => (each === list ? [ACCESS_ACL, encodeAcl(narrowed)] : each)),
  }
}
