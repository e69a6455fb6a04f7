import { expect, test } from 'vitest'
import { fingerprint, noise } from '../support/file-tree.js'
import { openOwner } from '../support/repository.js'

test('a backup restores to the same files', async () => {
  const owner = await openOwner({ 'a/b': 'one', big: noise(9e6), empty: '', 'd/': '' }, { holders: 2 })
  expect(await owner.backup()).toMatchObject({ files: 3, bytes: 9e6 + 3, copies: 2, problems: [] })
  const restored = await owner.restore()
  expect(restored).toMatchObject({ files: 3, bytes: 9e6 + 3, problems: [] })
  expect(fingerprint(restored.copy)).toEqual(fingerprint(owner.source))
})
