import { onTestFinished } from 'vitest'
import { systemClock } from '../../src/base/clock.js'
import { silentLog } from '../../src/base/log.js'
import { BlobLink } from '../../src/node/blobs/blob-link.js'
import { CutDownloads } from '../../src/node/blobs/downloads.js'
import { Meter } from '../../src/node/blobs/meter.js'
import { RemoteHolder } from '../../src/node/blobs/remote-holder.js'
import { Circle } from '../../src/node/circle/circle.js'
import { type Identity, loadIdentity } from '../../src/node/circle/identity.js'
import { dial } from '../../src/node/network/dial.js'
import { createHost } from '../../src/node/network/host.js'
import { Links } from '../../src/node/network/links.js'
import { type Daemon, eventually } from './daemons.js'
import { work } from './holders.js'

const { signal } = work
const meter = new Meter(() => undefined, systemClock)

/** A libp2p node with kith's protocols and none of its manners. With `port`, it reaches the target through that. */
export async function caller(identity: Identity, home: string, target: Daemon, port?: number) {
  const host = await createHost({ deviceSeed: identity.deviceSeed, listen: [] })
  await host.start()
  onTestFinished(() => host.stop())
  const circle = new Circle(home, identity)
  await circle.load()
  const links = new Links(circle, systemClock, silentLog)
  const [address, { member }] = [
    port ? `/ip4/127.0.0.1/tcp/${port}` : await target.address(),
    await loadIdentity(target.home),
  ]
  const connect = () => dial(host, [address], undefined, signal)
  const downloads = new CutDownloads()
  const holderOver = (connection) => {
    const blobLink = new BlobLink({ connection, noteLife: () => {} })
    const meters = { upload: meter, download: meter }
    return new RemoteHolder({ id: member, link: () => blobLink, meters, downloads })
  }
  const link = async () => {
    links.closeAll()
    await eventually(async () => links.greet(member, await connect()))
    return links.get(member)
  }
  return { host, circle, links, member, connect, holderOver, link }
}
