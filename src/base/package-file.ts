import { fileURLToPath } from 'node:url'

/** The path of a file that ships with kith, whether this runs from `src` or from `dist`. */
export function packageFile(relative: string): string {
  return fileURLToPath(new URL(`../../${relative}`, import.meta.url))
}

export const KITH_SCRIPT = packageFile('dist/cli/main.js')
