/** A change to the text of one built module. The build fails when the pattern is not found exactly once. */
export interface Edit {
  /** Below dist. */
  readonly file: string
  readonly pattern: RegExp | string
  readonly replacement: string
}

function constant(file: string, name: string, value: number | string): Edit {
  return { file, pattern: new RegExp(`const ${name} = [^;]+;`), replacement: `const ${name} = ${value};` }
}

/** Makes a pure function of one argument remember its answers, by a key that is computed from `input`. */
function remembered(file: string, name: string, key: string): Edit {
  const replacement = `const ${name}Answers = new Map();
export function ${name}(input) {
  const key = ${key};
  if (${name}Answers.size > 2000) ${name}Answers.clear();
  if (!${name}Answers.has(key)) ${name}Answers.set(key, ${name}Afresh(input));
  return ${name}Answers.get(key);
}
function ${name}Afresh(`
  return { file, pattern: `export function ${name}(`, replacement }
}

const BYTES_AS_KEY = "Buffer.from(input.buffer, input.byteOffset, input.length).toString('latin1')"

/** These change no behaviour. Links and restarts are so frequent here that decoding would take much of the time. */
export const SHORT_CUTS: readonly Edit[] = [
  remembered('node/circle/records.js', 'readRecord', BYTES_AS_KEY),
  remembered('backup/manifest/format.js', 'readHead', BYTES_AS_KEY),
  remembered('node/network/peer-id.js', 'peerIdOf', 'input'),
]

/** As `leastWaitMs` does for the looks, these stretch the pauses between tries that change nothing. */
export const SLOW_PACE: readonly Edit[] = [
  constant('node/loop/loop.js', 'FIRST_RETRY_MS', 15 * 60_000),
  // The loop rests for twenty times as long as a look took, and here a look takes no time.
  constant('node/loop/loop.js', 'pauseMs', 500),
  { file: 'node/policy/next-steps.js', pattern: 'restMs: HOUR_MS', replacement: 'restMs: 6 * HOUR_MS' },
  {
    file: 'node/policy/next-steps.js',
    pattern: 'gapMs: 2 * SECOND_MS',
    replacement: "gapMs: placement === 'room' ? 40 * MINUTE_MS : 2 * SECOND_MS",
  },
]

/** A household's files are a few kB. These make its backups consist of as many pieces as real ones of 30 MB. */
export const SMALL_SCALE: readonly Edit[] = [
  constant('backup/save/chunker.js', 'MIN_CHUNK_BYTES', 1536),
  constant('backup/save/chunker.js', 'NORMAL_CHUNK_BYTES', 2048),
  constant('backup/save/chunker.js', 'MAX_CHUNK_BYTES', 4096),
  constant('backup/format/pack.js', 'BLOCK_BYTES', '{ data: 4096, tree: 1024 }'),
  constant('backup/repository/pack-writer.js', 'PACK_BYTES', 16_384),
  constant('node/holder/open-holder.js', 'LEAST_SCRUB_BYTES', 32_768),
  constant('backup/prune/plan.js', 'SMALL_PACK_BYTES', 4096),
]

/** Leaves an absent owner's backup to itself, as release 1 does. */
export const NO_HOLDER_REPAIR: readonly Edit[] = [
  { file: 'node/policy/next-steps.js', pattern: 'if (ward?.take)', replacement: 'if (false)' },
]
