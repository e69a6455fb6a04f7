/** Linux keeps access control lists as these extended attributes. A folder's default list is inherited. */
export const ACCESS_ACL = 'system.posix_acl_access'
export const DEFAULT_ACL = 'system.posix_acl_default'

export const ACL_TAG = { user: 2, owningGroup: 4, group: 8, other: 32 }
const [VERSION_BYTES, ENTRY_BYTES] = [4, 8]

export interface AclEntry {
  readonly tag: number
  /** Read, write and execute, as three bits. */
  readonly rights: number
  /** Of a named user or group. */
  readonly id: number
}

export function isAcl(xattrName: string): boolean {
  return xattrName === ACCESS_ACL || xattrName === DEFAULT_ACL
}

/** Whether an entry names a user, a group, or neither. */
export function namedKind({ tag }: AclEntry): 'users' | 'groups' | undefined {
  return tag === ACL_TAG.user ? 'users' : tag === ACL_TAG.group ? 'groups' : undefined
}

export function decodeAcl(value: string): AclEntry[] {
  const bytes = Buffer.from(value, 'latin1')
  const entries: AclEntry[] = []
  for (let at = VERSION_BYTES; at + ENTRY_BYTES <= bytes.length; at += ENTRY_BYTES)
    entries.push({
      tag: bytes.readUInt16LE(at),
      rights: bytes.readUInt16LE(at + 2),
      id: bytes.readUInt32LE(at + 4),
    })
  return entries
}

export function encodeAcl(entries: readonly AclEntry[]): string {
  const bytes = Buffer.alloc(VERSION_BYTES + entries.length * ENTRY_BYTES)
  let at = bytes.writeUInt32LE(2)
  for (const { tag, rights, id } of entries.toSorted((a, b) => a.tag - b.tag || a.id - b.id))
    at = bytes.writeUInt32LE(id, bytes.writeUInt16LE(rights, bytes.writeUInt16LE(tag, at)))
  return bytes.toString('latin1')
}

/**
 * The mode that gives nobody more than the list did. Beside a list, the group's bits are only a limit on its entries,
 * and an entry can also deny what others may do.
 */
export function modeWithoutAcl(mode: number, entries: readonly AclEntry[]): number {
  let [group, other] = [(mode >> 3) & 7, mode & 7]
  for (const entry of entries) {
    const rights = entry.rights & (mode >> 3)
    if (entry.tag === ACL_TAG.owningGroup || entry.tag === ACL_TAG.user) group &= rights
    if (namedKind(entry)) other &= rights
  }
  return (mode & ~0o77) | (group << 3) | other
}

/** The access control list among an entry's extended attributes. */
export function accessAclIn(
  xattrs: readonly (readonly [string, string])[] | undefined,
): AclEntry[] | undefined {
  const list = xattrs?.find(([name]) => name === ACCESS_ACL)
  return list && decodeAcl(list[1])
}
