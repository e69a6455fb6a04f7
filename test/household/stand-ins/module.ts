// Stands in for node:module.

/** A C library that says of every file that it has no extended attributes. Kith does without its other calls. */
const koffi = {
  load: () => ({ func: (prototype: string) => (prototype.includes('xattr') ? () => 0 : undefined) }),
}

export function createRequire(): (name: string) => unknown {
  return (name) => {
    if (name === 'koffi') return koffi
    if (name === 'ignore') return require('ignore')
    if (name === '@toondepauw/node-zstd') return require('@toondepauw/node-zstd')
    throw new Error(`The household has no ${name}.`)
  }
}
