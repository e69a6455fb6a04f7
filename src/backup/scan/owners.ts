import type { BigIntStats } from 'node:fs'
import { type AccountKind, findAccount, HAS_ACCOUNTS } from '../files/accounts.js'
import { decodeAcl, isAcl, namedKind } from '../files/acl.js'
import type { Attributes } from '../format/tree.js'

/** Of users, and of groups. Further ones are known by their numbers alone. */
const MAX_NAMED = 4096

/** For each number that has one, its name. */
export type OwnerNames = Partial<Record<AccountKind, Record<string, string>>>

/** The users and groups that a scan meets. Another system may give them other numbers, so a snapshot has their names. */
export class Owners {
  readonly #ids = { users: new Set<number>(), groups: new Set<number>() }
  #lastUid = -1n
  #lastGid = -1n

  note({ uid, gid }: BigIntStats, xattrs: Attributes['xattrs']): void {
    if (uid !== this.#lastUid) this.#add('users', Number(uid))
    if (gid !== this.#lastGid) this.#add('groups', Number(gid))
    this.#lastUid = uid
    this.#lastGid = gid
    if (!xattrs) return
    for (const entry of xattrs.flatMap(([name, value]) => (isAcl(name) ? decodeAcl(value) : []))) {
      const kind = namedKind(entry)
      if (kind) this.#add(kind, entry.id)
    }
  }

  names(): OwnerNames {
    return HAS_ACCOUNTS ? { users: this.#namesOf('users'), groups: this.#namesOf('groups') } : {}
  }

  #add(kind: AccountKind, id: number): void {
    if (this.#ids[kind].size < MAX_NAMED) this.#ids[kind].add(id)
  }

  #namesOf(kind: AccountKind): Record<string, string> {
    const accounts = [...this.#ids[kind]].flatMap((id) => findAccount(kind, id) ?? [])
    return Object.fromEntries(accounts.map(({ id, name }) => [id, name]))
  }
}
