import { ByteReader, ByteWriter, malformed } from './bytes.js'

const TYPES = ['file', 'folder', 'symlink', 'fifo', 'character-device', 'block-device', 'socket'] as const
export type EntryType = (typeof TYPES)[number]

const FOLDER = TYPES.indexOf('folder')
const FIELD = { target: 1, device: 2, link: 3, xattr: 4, passage: 5, stamp: 6 }
const MAX_UINT32 = 2 ** 32 - 1

/**
 * One name in a folder. Names, paths and link targets are byte strings: one character for each byte, so that
 * they need not be UTF-8, and compare as their bytes do. The rest stays encoded, since most is only compared.
 */
export interface TreeEntry {
  readonly name: string
  readonly attributes: Buffer
  readonly content: Buffer
}

export interface Attributes {
  type: EntryType
  /** The twelve permission bits. */
  mode: number
  uid: number
  gid: number
  mtimeSeconds: number
  mtimeNanos: number
  target?: string
  device?: { major: number; minor: number }
  /** On an inode with several names: `key` is the same for all of them. */
  link?: { count: number; key: string }
  xattrs?: [name: string, value: string][]
  /** A folder that only leads to what was backed up. Its time is not kept. */
  passage?: boolean
  /** Changes whenever the file does. It means nothing to a restore. */
  stamp?: string
}

export function writeEntry(writer: ByteWriter, { name, attributes, content }: TreeEntry): void {
  writer.byteString(name).bytes(attributes).bytes(content)
}

/** The entries of one chunk of a folder. Their names are safe to join to a path, and come after `after`. */
export function decodeEntries(chunk: Uint8Array, after = ''): TreeEntry[] {
  return selectEntries(chunk, () => true, after).entries
}

export interface Selection {
  readonly entries: TreeEntry[]
  /** Of all the chunk's entries, wanted or not. */
  readonly lastName: string
}

/** As `decodeEntries`, but an entry that is not wanted costs only its name. */
export function selectEntries(
  chunk: Uint8Array,
  wanted: (name: string, isFolder: boolean) => boolean,
  after = '',
): Selection {
  const entries: TreeEntry[] = []
  let lastName = after
  for (const reader = new ByteReader(chunk); !reader.done; ) {
    const name = reader.byteString()
    if (name <= lastName || name === '.' || name === '..' || name.includes('/') || name.includes('\0')) {
      throw malformed('a folder holds a forbidden or repeated name')
    }
    lastName = name
    if (wanted(name, reader.peekBytes() === FOLDER)) {
      entries.push({ name, attributes: reader.bytes(), content: reader.bytes() })
    } else {
      reader.skipBytes()
      reader.skipBytes()
    }
  }
  return { entries, lastName }
}

export function typeOf(entry: { readonly attributes: Uint8Array }): EntryType {
  const type = TYPES[entry.attributes[0]]
  if (!type) throw malformed('an entry has an unknown type')
  return type
}

export function encodeAttributes(attributes: Attributes): Buffer {
  const { type, mode, uid, gid, mtimeSeconds, mtimeNanos, target, device, link, xattrs, stamp } = attributes
  const writer = new ByteWriter()
  writer.uint(TYPES.indexOf(type)).uint(mode).uint(uid).uint(gid).int(mtimeSeconds).uint(mtimeNanos)
  if (target !== undefined) writer.uint(FIELD.target).byteString(target)
  if (device) writer.uint(FIELD.device).bytes(new ByteWriter().uint(device.major).uint(device.minor).view())
  if (link) writer.uint(FIELD.link).bytes(new ByteWriter().uint(link.count).byteString(link.key).view())
  for (const [name, value] of xattrs ?? []) {
    writer.uint(FIELD.xattr).bytes(new ByteWriter().byteString(name).byteString(value).view())
  }
  if (attributes.passage) writer.uint(FIELD.passage).byteString('')
  if (stamp !== undefined) writer.uint(FIELD.stamp).byteString(stamp)
  return writer.view()
}

export function decodeAttributes(bytes: Uint8Array): Attributes {
  const reader = new ByteReader(bytes)
  const attributes: Attributes = {
    type: TYPES[reader.uint(TYPES.length - 1)],
    mode: reader.uint(0o7777),
    uid: reader.uint(MAX_UINT32),
    gid: reader.uint(MAX_UINT32),
    mtimeSeconds: reader.int(),
    mtimeNanos: reader.uint(999_999_999),
  }
  while (!reader.done) {
    const field = reader.uint()
    if (field === FIELD.stamp) attributes.stamp = reader.byteString()
    else if (field === FIELD.target) attributes.target = reader.byteString()
    else readField(attributes, field, new ByteReader(reader.bytes()))
  }
  return attributes
}

/** A field that this version does not know is passed over. */
function readField(attributes: Attributes, field: number, value: ByteReader): void {
  if (field === FIELD.device) {
    attributes.device = { major: value.uint(MAX_UINT32), minor: value.uint(MAX_UINT32) }
  } else if (field === FIELD.link) {
    attributes.link = { count: value.uint(), key: value.byteString() }
  } else if (field === FIELD.xattr) {
    attributes.xattrs ??= []
    attributes.xattrs.push([value.byteString(), value.byteString()])
  } else if (field === FIELD.passage) {
    attributes.passage = true
  }
}
