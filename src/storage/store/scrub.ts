import { codeOf } from '../../base/errors.js'
import { hashFile } from './blob-io.js'
import { type BlobFile, filesOf, keyOf, ownersIn, pathOf } from './layout.js'

/** Every live file once, from the one after the key `after` round to that key. */
export async function* scrubOrder(root: string, after: string): AsyncGenerator<BlobFile> {
  const owners = await ownersIn(root)
  for (const from of after === '' ? [''] : [after, '']) {
    for (const owner of owners) {
      for await (const files of filesOf(root, owner, from)) {
        for (const file of files) {
          if (from !== after && keyOf(owner, file) > after) return
          if (!file.damaged && file.releasedAtMs === undefined) yield file
        }
      }
    }
  }
}

/** A file that has meanwhile been released is not damaged, and one that the disk cannot read is. */
export async function isDamaged(root: string, file: BlobFile, signal: AbortSignal): Promise<boolean> {
  try {
    return (await hashFile(pathOf(root, file), file.sizeBytes, signal)) !== file.id
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return false
    if (['EIO', 'EBADMSG', 'EUCLEAN', 'EACCES', 'bad-blob'].includes(codeOf(error) ?? '')) return true
    throw error
  }
}
