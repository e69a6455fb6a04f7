/**
 * The rule for sites: of so many copies, how many one site may have if its loss is to leave one. An only copy
 * belongs off its owner's site, so that either it or the files themselves are left.
 */
export function mostOnSite(isOwners: boolean, copies: number): number {
  return copies > 1 ? copies - 1 : Number(!isOwners)
}
