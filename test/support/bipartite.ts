// Networks in the paper's form, with clients that hold nothing and servers that own nothing.
import fc from 'fast-check'
import { seededRandom } from '../../src/protocol/random.js'
import { generate } from '../../src/sim/generate/generate.js'
import type { Network } from '../../src/sim/network.js'

/** The servers are the nodes from 0, and the clients follow them. `choices` has each client's servers. */
export function bipartite(servers: number, choices: number[][], sizeOf = (_client: number) => 1): Network {
  const neighbours: number[][] = Array.from({ length: servers }, () => [])
  choices.forEach((list, client) => {
    for (const server of list) neighbours[server].push(servers + client)
  })
  const nodes = Array.from({ length: servers + choices.length }, (_, node) => ({
    id: `${node}`.padStart(6, '0'),
    size: node < servers ? 0 : sizeOf(node - servers),
    capacity: node < servers ? Infinity : 0,
    split: false,
  }))
  return { nodes, neighbours: [...neighbours, ...choices] }
}

/** Every client may use server 0, and has r servers to itself. The optimum leaves no server two clients. */
export function hub(clients: number, replicas: number, sizeOf?: (client: number) => number): Network {
  const own = (client: number) => Array.from({ length: replicas }, (_, copy) => 1 + client * replicas + copy)
  const choices = Array.from({ length: clients }, (_, client) => [0, ...own(client)])
  return bipartite(1 + clients * replicas, choices, sizeOf)
}

/** Clients crowd towards the first servers, so that the optimum has many different levels. */
function skewed(seed: number, maxSize: number): Network {
  const random = seededRandom(seed)
  const draw = (below: number) => Math.floor(random() * below)
  const servers = 2 + draw(25)
  const choices = Array.from({ length: 1 + draw(70) }, () => [
    ...new Set(Array.from({ length: 1 + draw(5) }, () => Math.floor(random() ** 3 * servers))),
  ])
  return bipartite(servers, choices, () => Math.round(maxSize ** random()))
}

/** Small networks of many shapes, with sizes from 1 to `maxSize`. */
export function smallNetworks(maxSize = 1): fc.Arbitrary<Network> {
  const specs = ['lan:9', 'mesh:40,degree=5', 'grid:25', 'powerlaw:40,degree=4', 'staircase:7', 'layers:3']
  const generated = fc.tuple(fc.constantFrom(...specs), fc.nat()).map(([spec, seed]) => {
    const { network } = generate(spec, seed)
    const random = seededRandom(seed)
    const nodes = network.nodes.map((node) => ({
      ...node,
      size: node.size * Math.round(maxSize ** random()),
    }))
    return { ...network, nodes }
  })
  return fc.oneof(
    generated,
    fc.nat().map((seed) => skewed(seed, maxSize)),
  )
}
