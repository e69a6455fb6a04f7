import { deriveKeys } from '../../backup/keys.js'
import { loadConfig } from '../../config/file.js'
import { Circle } from '../circle/circle.js'
import { loadIdentity } from '../circle/identity.js'
import { ownerIdOf } from '../circle/owner.js'

export interface KeyOwner {
  /** Null when no member that this machine knows has the key. A removed member is still known. */
  readonly name: string | null
  /** It is this machine's key. */
  readonly matches: boolean
}

/** Reads the state folder, and gives a function that says whose a recovery key is. */
export async function openKeyCheck(home: string): Promise<(recoveryKey: string) => KeyOwner> {
  const circle = new Circle(home, await loadIdentity(home))
  await circle.load()
  // The circle learns this machine's name only from its daemon, so it serves when the configuration is broken.
  const ownName = await loadConfig(home).then(
    ({ name }) => name,
    () => circle.nameOf(circle.self),
  )
  return (recoveryKey) => {
    const id = ownerIdOf(deriveKeys(recoveryKey).signingSeed)
    if (id === circle.self) return { name: ownName, matches: true }
    return { name: circle.everyone().includes(id) ? circle.nameOf(id) : null, matches: false }
  }
}
