import { hkdfSync, randomBytes } from 'node:crypto'
import { entropyToMnemonic, mnemonicToEntropy } from '@scure/bip39'
import { wordlist } from '@scure/bip39/wordlists/english.js'
import { KithError } from '../base/errors.js'

const WORD_COUNT = 24

/** 32 bytes each. The owner stores these, and never the recovery key that they come from. */
export interface DataKeys {
  readonly seal: Uint8Array
  readonly name: Uint8Array
  readonly chunker: Uint8Array
}

export interface OwnerKeys {
  /** The seed of the Ed25519 key that certifies this owner's devices. */
  readonly signingSeed: Uint8Array
  readonly data: DataKeys
}

export function newRecoveryKey(): string {
  return entropyToMnemonic(randomBytes(32), wordlist)
}

/** Takes the key as people write it down: in any letter case, with any spacing, numbering or punctuation. */
export function deriveKeys(recoveryKey: string): OwnerKeys {
  const secret = readRecoveryKey(recoveryKey)
  const derive = (purpose: string): Uint8Array =>
    new Uint8Array(hkdfSync('sha256', secret, '', `kith/1/${purpose}`, 32))
  return {
    signingSeed: derive('signing'),
    data: { seal: derive('seal'), name: derive('name'), chunker: derive('chunker') },
  }
}

function readRecoveryKey(text: string): Uint8Array {
  const words =
    text
      .normalize('NFKC')
      .toLowerCase()
      .match(/\p{L}+/gu) ?? []
  const refuse = (cause: string): KithError =>
    new KithError('bad-recovery-key', `${cause}. Compare it with the words that \`kith init\` showed.`)
  if (words.length !== WORD_COUNT) {
    throw refuse(`A recovery key has ${WORD_COUNT} words, and this one has ${words.length}`)
  }
  const unknown = words.findIndex((word) => !wordlist.includes(word))
  if (unknown >= 0) {
    throw refuse(`Word ${unknown + 1} of the recovery key, "${words[unknown].slice(0, 20)}", is mistyped`)
  }
  try {
    return mnemonicToEntropy(words.join(' '), wordlist)
  } catch {
    throw refuse("The recovery key's checksum is wrong: a word is mistyped or out of order")
  }
}
