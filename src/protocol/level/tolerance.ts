import type { Site } from './site.js'

/** Moving bytes off a holder that is not among the fullest buys little, so it may be this far above its level. */
export function wideRatio({ tolerance }: Site): number {
  return 1 + 5 * tolerance
}
