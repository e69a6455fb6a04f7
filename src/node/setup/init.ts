import { randomBytes } from 'node:crypto'
import { deriveKeys, newRecoveryKey } from '../../backup/keys.js'
import { type Changes, createConfig, previewConfig } from '../../config/file.js'
import { certifyDevice, saveIdentity } from '../circle/identity.js'
import { peerIdOf } from '../network/peer-id.js'
import { refuseIfSetUp, setUpHome } from './fresh-home.js'

export async function initHome(
  home: string,
  initial: Changes,
): Promise<{ name: string; peerId: string; recoveryKey: string }> {
  refuseIfSetUp(home)
  const { name } = await previewConfig(home, initial)
  const recoveryKey = newRecoveryKey()
  const identity = certifyDevice(deriveKeys(recoveryKey), randomBytes(32), { generation: 1, keeps: [] })
  await setUpHome(home, async () => {
    await createConfig(home, initial)
    await saveIdentity(home, identity)
  })
  return { name, peerId: peerIdOf(identity.device.id), recoveryKey }
}
