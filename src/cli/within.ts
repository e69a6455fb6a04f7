import { join, sep } from 'node:path'

/** Whether an absolute path is the folder, or lies below it. */
export function isWithin(path: string, folder: string): boolean {
  return join(path, sep).startsWith(join(folder, sep))
}
