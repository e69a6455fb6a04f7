import { expect, test } from 'vitest'
import { work } from '../support/holders.js'
import { openOwner } from '../support/repository.js'

test('the first backup after release 1 names the lines that leave out more than they did', async () => {
  const owner = await openOwner({ a: '', kept: '', b: '', 'c.tmp': '', d: '', 'e [1]': '', 'f.png': '' })
  const anew = [`${owner.folder}/*/a`, './b', 'e [1]', '*.{jpg,png}']
  const exclude = [...anew, '*.tmp', './c.tmp', `${owner.source}/d`, './absent']
  expect(await owner.backup({ exclude })).not.toHaveProperty('newlyExcluding')
  const [{ id, ...record }] = owner.repository.snapshots()
  await owner.repository.saveSnapshot({ ...record, sequence: 2, home: undefined }, work.signal)
  expect((await owner.backup({ exclude })).newlyExcluding).toEqual(anew)
  expect(await owner.backup({ exclude })).not.toHaveProperty('newlyExcluding')
})
