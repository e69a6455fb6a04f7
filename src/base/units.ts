const SIZE_PREFIXES = ['', 'k', 'm', 'g', 't', 'p']

/** Reads `20GB`, `1.5 TiB`, `20 g` or a count of bytes. Undefined when the text is no size. */
export function parseSize(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?|\.\d+)\s*(?:([kmgtp])(i?))?(?:b|bytes?)?$/.exec(text.trim().toLowerCase())
  if (!match) return undefined
  const bytes = Math.round(
    Number(match[1]) * (match[3] ? 1024 : 1000) ** SIZE_PREFIXES.indexOf(match[2] ?? ''),
  )
  return Number.isSafeInteger(bytes) ? bytes : undefined
}

export function formatSize(bytes: number): string {
  let value = bytes
  let power = 0
  for (; Math.abs(value) >= 999.5 && power < SIZE_PREFIXES.length - 1; power++) value /= 1000
  return `${Number(value.toPrecision(3))} ${SIZE_PREFIXES[power].toUpperCase()}B`
}

const TIME_UNITS: readonly { short: string; spelling: RegExp; ms: number }[] = [
  { short: 'w', spelling: /^(w|weeks?)$/, ms: 604_800_000 },
  { short: 'd', spelling: /^(d|days?)$/, ms: 86_400_000 },
  { short: 'h', spelling: /^(h|hrs?|hours?)$/, ms: 3_600_000 },
  { short: 'm', spelling: /^(m|mins?|minutes?)$/, ms: 60_000 },
  { short: 's', spelling: /^(s|secs?|seconds?)$/, ms: 1000 },
  { short: 'ms', spelling: /^ms$/, ms: 1 },
]

/** Reads `2s`, `72 hours` or `1h30m` as milliseconds. Undefined when the text is no duration. */
export function parseDuration(text: string): number | undefined {
  let rest = text.trim().toLowerCase()
  if (rest === '0') return 0
  let totalMs = 0
  do {
    const part = /^(\d+(?:\.\d+)?)\s*([a-z]+)\s*/.exec(rest)
    const unit = part && TIME_UNITS.find(({ spelling }) => spelling.test(part[2]))
    if (!part || !unit) return undefined
    totalMs += Number(part[1]) * unit.ms
    rest = rest.slice(part[0].length)
  } while (rest !== '')
  return Number.isSafeInteger(Math.round(totalMs)) ? Math.round(totalMs) : undefined
}

/** The duration in its largest unit from days down, as in `3d` or `1.5s`. */
export function formatDuration(durationMs: number): string {
  const unit = TIME_UNITS.slice(1).find(({ ms }) => durationMs >= ms) ?? { short: 'ms', ms: 1 }
  const value = durationMs / unit.ms
  return `${value < 10 ? Number(value.toFixed(1)) : Math.round(value)}${unit.short}`
}
