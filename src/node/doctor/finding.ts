export interface Finding {
  /** Stable, such as 'no-multicast-route' or 'port-closed'. */
  readonly code: string
  readonly level: 'ok' | 'warning' | 'problem'
  /** What was found, then what to do. */
  readonly message: string
}

export const ok = (code: string, message: string): Finding => ({ code, level: 'ok', message })
export const warning = (code: string, message: string): Finding => ({ code, level: 'warning', message })
export const problem = (code: string, message: string): Finding => ({ code, level: 'problem', message })

/** The findings that apply, or `otherwise` when none does. */
export function orElse(findings: readonly (Finding | false | undefined)[], otherwise: Finding): Finding[] {
  const found = findings.filter((finding) => typeof finding === 'object')
  return found.length > 0 ? found : [otherwise]
}
