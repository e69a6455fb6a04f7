import { type AccountKind, findAccount } from '../files/accounts.js'
import type { OwnerNames } from '../scan/owners.js'

export const IS_ROOT = process.geteuid?.() === 0
export const OWN_GROUPS: ReadonlySet<number> = new Set(process.getgroups?.())

export interface Ids {
  readonly uid: number
  readonly gid: number
}

/** Whose home is being restored into whose folder. */
export interface Succession {
  readonly from: number
  readonly to: Ids
}

/** What has become of a snapshot's user or group on this system. */
interface Fate {
  readonly name: string
  /** The number that its name has here. */
  readonly now?: number
  /** Its old number has a name here. */
  readonly isTaken: boolean
}

export interface Accounts extends Record<AccountKind, Map<number, Fate>> {
  /** Who gets the files: any but root gets them all, and a successor those of the user `from`. */
  readonly heir?: Ids & { from?: number; hasOwnGroup: boolean }
  readonly isRoot: boolean
  readonly ownGroups: ReadonlySet<number>
  /** The snapshot has no names at all. */
  readonly isNameless: boolean
}

/** Looks up a snapshot's names on this system. Call it in a worker thread. */
export function findAccounts({
  names,
  succession,
}: {
  names: OwnerNames
  succession?: Succession
}): Accounts {
  const fatesOf = (kind: AccountKind): Map<number, Fate> =>
    new Map(
      Object.entries(names[kind] ?? {}).map(([id, name]) => {
        const now = id === '0' ? 0 : findAccount(kind, name)?.id
        return [Number(id), { name, now, isTaken: now === undefined && !!findAccount(kind, Number(id)) }]
      }),
    )
  const accounts = {
    users: fatesOf('users'),
    groups: fatesOf('groups'),
    isRoot: IS_ROOT,
    ownGroups: OWN_GROUPS,
    isNameless: !names.users,
  }
  if (!IS_ROOT)
    return { ...accounts, heir: heirOf({ uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 }) }
  if (!succession) return accounts
  const { from, to } = succession
  const isGone = accounts.users.has(from)
    ? accounts.users.get(from)?.now === undefined
    : !findAccount('users', from)
  return isGone ? { ...accounts, heir: { ...heirOf(to), from } } : accounts
}

function heirOf({ uid, gid }: Ids): Ids & { hasOwnGroup: boolean } {
  const names = [findAccount('users', uid)?.name, findAccount('groups', gid)?.name] as const
  return { uid, gid, hasOwnGroup: isOwnGroup({ uid, gid }, ...names) }
}

/** Most systems give each user a group of the same name and number, with nobody else in it. */
export function isOwnGroup({ uid, gid }: Ids, userName?: string, groupName?: string): boolean {
  return groupName === undefined ? uid === gid : groupName === userName
}
