import { readFileSync } from 'node:fs'

/** Where whole file systems are mounted. It asks none of them, so one that hangs does no harm. Only Linux tells. */
export function mountPoints(): Set<string> {
  try {
    const rows = readFileSync('/proc/self/mountinfo', 'latin1').split('\n')
    return new Set(
      rows.flatMap((row) => {
        const [, , , root, point] = row.split(' ')
        if (root !== '/') return []
        return point.replace(/\\([0-7]{3})/g, (_, octal) => String.fromCharCode(Number.parseInt(octal, 8)))
      }),
    )
  } catch {
    return new Set()
  }
}
