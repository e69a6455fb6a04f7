import type { Random } from '../platform/random.js'
import type { Machine } from './machine.js'
import { DOCUMENTS } from './traits.js'

/** Every chunk of a file that is too large has these bytes, so that the judge knows one when it is sent. */
export const TOO_LARGE = Buffer.from('<too large>')

const NAMES = ['a', 'b', 'c', 'd', 'e', 'old/f', 'old/g']

/** What some program writes into the mount point of a disk that is not there. */
export const STRAY = '.lock'

function hasDocuments({ traits, photosDisk }: Machine): boolean {
  return traits.photosMount !== DOCUMENTS || photosDisk?.isPlugged === true
}

export function saveFile(machine: Machine, path: string, content: Buffer): void {
  machine.files.save(path, content, machine.wallMs())
  machine.noteChange()
}

export function deleteFile(machine: Machine, path: string): void {
  machine.files.put(path)
  machine.noteChange()
}

export function writeFirstFiles(machine: Machine, random: Random): void {
  const { photosMount } = machine.traits
  for (const name of NAMES.slice(0, 5))
    saveFile(machine, `${DOCUMENTS}/${name}`, random.bytes(random.scaled(300, 9000)))
  for (const name of photosMount ? NAMES.slice(0, 3) : [])
    saveFile(machine, `${photosMount}/${name}.jpg`, random.bytes(random.scaled(1000, 6000)))
}

/** Writes, extends, copies or deletes one file. The first of each folder is never deleted. */
export function editFiles(machine: Machine, random: Random): void {
  if (!hasDocuments(machine)) return
  const onPhotos = machine.photosDisk?.isPlugged && random.chance(0.25)
  const pathOf = (name: string) =>
    onPhotos ? `${machine.traits.photosMount}/${name}.jpg` : `${DOCUMENTS}/${name}`
  const contentOf = (name: string) => machine.files.locate(pathOf(name)).inode?.data ?? Buffer.alloc(0)
  const name = random.pick(onPhotos ? NAMES.slice(0, 4) : NAMES)
  const draw = random.fraction()
  if (draw < 0.15 && name !== NAMES[0]) deleteFile(machine, pathOf(name))
  else if (draw < 0.25) saveFile(machine, pathOf(name), contentOf(NAMES[0]))
  else if (draw < 0.45) saveFile(machine, pathOf(name), Buffer.concat([contentOf(name), random.bytes(300)]))
  else saveFile(machine, pathOf(name), random.bytes(random.scaled(300, 9000)))
}

export function tooLargeContent(length: number, random: Random): Buffer {
  const content = random.bytes(length)
  for (let at = 0; at + TOO_LARGE.length <= length; at += 500) TOO_LARGE.copy(content, at)
  return content
}
