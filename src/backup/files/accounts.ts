import { constants } from 'node:os'
import { addressOf, libc } from '../../base/libc.js'

export type AccountKind = 'users' | 'groups'

export interface Account {
  readonly id: number
  readonly name: string
}

const ARGUMENTS = 'void *, void *, size_t, void *'
const CALLS = {
  users: [libc(`int getpwuid_r(uint32_t, ${ARGUMENTS})`), libc(`int getpwnam_r(void *, ${ARGUMENTS})`)],
  groups: [libc(`int getgrgid_r(uint32_t, ${ARGUMENTS})`), libc(`int getgrnam_r(void *, ${ARGUMENTS})`)],
}
// Both `struct passwd` and `struct group` start with a pointer to the name, a second pointer, and the number.
const [ID_AT, RESULT_AT, STRINGS_AT] = [16, 120, 128]
const [FIRST_BYTES, MAX_BYTES] = [2 ** 12, 2 ** 22]

export const HAS_ACCOUNTS = CALLS.users[0] !== undefined

/** Asks the system, and so also its directory service. That can be slow, so ask in a worker thread. */
export function findAccount(kind: AccountKind, key: number | string): Account | undefined {
  const call = CALLS[kind][typeof key === 'number' ? 0 : 1]
  for (let size = FIRST_BYTES; call && size <= MAX_BYTES; size *= 4) {
    const room = Buffer.alloc(size)
    const [result, strings] = [room.subarray(RESULT_AT), room.subarray(STRINGS_AT)]
    const asked = typeof key === 'number' ? key : Buffer.from(`${key}\0`)
    const failure = call(asked, room, strings, strings.length, result)
    if (failure === constants.errno.ERANGE) continue
    if (failure !== 0 || result.readBigUInt64LE() === 0n) break
    const nameAt = Number(room.readBigUInt64LE() - addressOf(room))
    if (nameAt < STRINGS_AT || nameAt >= size) break
    return { id: room.readUInt32LE(ID_AT), name: room.toString('utf8', nameAt, room.indexOf(0, nameAt)) }
  }
  return undefined
}
