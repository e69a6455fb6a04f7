import { expect, test } from 'vitest'
import type { Machine } from '../world/machine.js'
import { History } from './history.js'
import type { Contents } from './library.js'

test("a snapshot takes its predecessor's place only when it has reached a holder", () => {
  const history = new History({ traits: {}, settings: { keep: { last: 1 } } } as unknown as Machine)
  const send = (id: string, sequence: number) => {
    const contents = { sequence, startMs: sequence, sources: [], needs: [], files: new Map() }
    return history.add(
      id,
      contents as unknown as Contents,
      [{ files: new Map(), hasPhotos: false }],
      sequence,
    )
  }
  const first = send('a', 1)
  history.noteArrival('a')
  first.isAcknowledged = true
  send('b', 2)
  history.applyRules()
  expect(history.kept()).toEqual([first])
  history.noteArrival('b')
  expect(first.isExpendable).toBe(true)
})
