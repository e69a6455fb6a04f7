import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { entropyToMnemonic } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { expect, test } from 'vitest'
import { deriveKeys } from '../../src/backup/keys.js'
import { keyLines, readRecoveryKey } from '../../src/cli/recovery-key.js'
import { scratchFolder } from '../support/holders.js'

const [KEY, OTHER] = [7, 11].map((step) =>
  entropyToMnemonic(
    Uint8Array.from({ length: 32 }, (_, at) => at * step),
    wordlist,
  ),
)
const WORDS = KEY.split(' ')
const inColumns = WORDS.slice(0, 12).map((word, at) => `${at + 1}) ${word}\t${at + 13}) ${WORDS[at + 12]}`)

async function keysFrom(content) {
  const file = join(scratchFolder(), 'key.txt')
  await writeFile(file, content)
  return deriveKeys(await readRecoveryKey(file, true))
}

test.each([
  ['in capitals, a word a line', WORDS.join('\r\n').toUpperCase()],
  ['by Notepad', Buffer.from(`\uFEFF${KEY}\r\n`, 'utf16le')],
  [
    'in a note in a Windows code page',
    Buffer.from(`Schlüssel fürs Büro\r\n${KEY}\r\nnot the old one`, 'latin1'),
  ],
  [
    'as init shows it',
    `\x1b[1mYour recovery key:\x1b[0m\n${keyLines(KEY).join('\n')}\nWrite it down. nas 2 is set up.`,
  ],
  ["as init's JSON", JSON.stringify({ name: 'desk', recoveryKey: KEY })],
  ['in two numbered columns', inColumns.join('\n')],
])('a key saved %s is found', async (_, content) => {
  expect(await keysFrom(content)).toEqual(deriveKeys(KEY))
})

test.each([
  [`Key of desk:\n${WORDS.with(4, 'aple').join(' ')}`, /Word 5 .*"aple"/],
  [WORDS.slice(1).join(' '), /has 23/],
  [WORDS.toReversed().join(' '), /checksum/],
  [`desk\n${keyLines(KEY).join('\n')}\nnas\n${keyLines(OTHER).join('\n')}`, /more than one/],
  ['a '.repeat(100_000), /too large/],
])('bad key file %# is refused with its cause', async (content, message) => {
  await expect(keysFrom(content)).rejects.toThrow(message)
})
