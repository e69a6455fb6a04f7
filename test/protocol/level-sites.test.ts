import fc from 'fast-check'
import { expect, test } from 'vitest'
import { level } from '../../src/protocol/level/level.js'
import { seededRandom } from '../../src/protocol/random.js'
import { generate } from '../../src/sim/generate/generate.js'
import { runInMemory } from '../../src/sim/run.js'
import { simulate } from '../../src/sim/simulate.js'
import { faultsOf, maxFill } from '../support/judge.js'
import { overbooked } from '../support/judge-moves.js'
import { canPlaceAll, exposedOwners } from '../support/judge-sites.js'
import { changed } from '../support/level-measures.js'

const place = (problem) => runInMemory(level, problem).placement

const circles = fc
  .record({
    shape: fc.constantFrom('lan:4', 'lan:6', 'lan:9', 'mesh:14,degree=8'),
    split: fc.boolean(),
    sites: fc.constantFrom(2, 2, 3, 4),
    replicas: fc.constantFrom(1, 2, 2, 3),
    room: fc.constantFrom(1.05, 1.3, 1.6, 2.5),
    sleepers: fc.constantFrom(0, 0.5),
    seed: fc.nat(),
  })
  .map(({ shape, split, sites, replicas, room, sleepers, seed }) => {
    const random = seededRandom(seed)
    const network = changed(generate(shape, seed).network, () => ({
      split,
      size: split ? 1 + Math.floor(40 * random()) : 1,
      capacity: Math.round((split ? 20 : 1) * replicas * room * (0.4 + 1.2 * random())),
      site: `${Math.floor(sites * random())}`,
      uptime: random() < sleepers ? random() : 1,
    }))
    return { network, replicas, seed }
  })

test.each(['from nothing', 'when sites are named later'])(
  '%s, equal and split backups keep the rule whenever some placement does, and it never costs a copy',
  (when) => {
    const seen = { kept: 0, onlyRoom: 0 }
    const property = fc.property(circles, (circle) => {
      const siteless = { ...circle, network: changed(circle.network, () => ({ site: undefined })) }
      const previous = when === 'from nothing' ? undefined : place(siteless)
      const placement = place({ ...circle, previous })
      expect(overbooked(circle.network, previous, placement)).toEqual([])
      if (!canPlaceAll(circle, false, previous)) return
      expect(faultsOf(circle, placement)).toEqual([])
      if (!canPlaceAll(circle, true, previous)) return void seen.onlyRoom++
      expect(exposedOwners(circle, placement)).toEqual([])
      seen.kept++
    })
    fc.assert(property, { seed: 1, numRuns: 160 })
    expect(Math.min(seen.kept, seen.onlyRoom)).toBeGreaterThan(20)
  },
)

test('under the rule, split backups fill no holder 2% more than they must', () => {
  const property = fc.property(circles, (circle) => {
    const scaled = (fill) => ({
      ...circle,
      network: changed(circle.network, ({ size, capacity }) => ({
        size: 1000 * size,
        capacity: Math.floor(1e5 * capacity * fill),
        split: true,
        uptime: 1,
      })),
    })
    fc.pre(canPlaceAll(scaled(1), true))
    const fullest = maxFill(scaled(1).network, place(scaled(1)))
    expect(canPlaceAll(scaled(fullest / 1.02), true)).toBe(false)
  })
  fc.assert(property, { seed: 2, numRuns: 60 })
})

test('whole backups of unequal size keep the rule where there is room to spare', () => {
  for (let seed = 0; seed < 30; seed++) {
    const { network } = generate(`lan:${5 + (seed % 6)},sizes=lognormal,offers=unequal,room=100`, seed)
    const sited = changed(network, (_, node) => ({ site: `${node % (2 + (seed % 2))}` }))
    const circle = { network: sited, replicas: 1 + (seed % 3), seed }
    const previous = seed % 4 < 2 ? undefined : place({ ...circle, network })
    const placement = place({ ...circle, previous })
    expect([...faultsOf(circle, placement), ...exposedOwners(circle, placement)]).toEqual([])
  }
})

test('an owner whose neighbours all stand at one site gets its copies there, and keeps them', () => {
  const network = changed(generate('lan:5,sizes=lognormal,room=100', 1).network, (_, node) => ({
    site: node === 0 ? 'away' : 'home',
  }))
  const circle = { network, replicas: 2, seed: 1 }
  const placement = place(circle)
  expect(faultsOf(circle, placement)).toEqual([])
  expect(exposedOwners(circle, placement)).toEqual([network.nodes[0].id])
  expect(place({ ...circle, seed: 2, previous: placement })).toEqual(placement)
})

test('the simulator says whose backup the loss of a site would take', async () => {
  const nodes = ['home', 'home', 'home', 'office'].map((site, at) => ({ id: `n${at}`, site }))
  const links = nodes.flatMap((a, at) => nodes.slice(0, at).map((b) => ({ source: a.id, target: b.id })))
  const { notes } = await simulate({ nodes, links })
  expect(notes).toContain(
    'The loss of one site would leave 1 backup without a full copy, such as that of n3.',
  )
})

test.each([false, true])(
  'beside release 1, balance takes no copy off the only other site (split: %s)',
  (split) => {
    const network = changed(generate('lan:7,sizes=lognormal,room=100', 1).network, ({ size }, node) => ({
      site: node === 0 ? 'away' : 'home',
      size: node && size,
      split,
    }))
    const circle = { network, replicas: 2, seed: 1 }
    const { placement } = runInMemory(level, { ...circle, previous: place(circle) }, { edition: 1 })
    expect([...faultsOf(circle, placement), ...exposedOwners(circle, placement)]).toEqual([])
  },
)
