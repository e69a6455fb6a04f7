import { type Manifest, stageOnceSeen } from '../manifest/manifest.js'
import { isKept, type Ledger } from './ledger.js'

/**
 * Makes the ledger follow the manifest, and enters in the manifest the snapshots that only the ledger knows.
 * Returns whether there were any such.
 */
export function reconcile(ledger: Ledger, manifest: Manifest): boolean {
  let found = false
  let hasReturned = false
  for (const entry of ledger.all('snapshot')) {
    const known = manifest.get(entry.id)
    if ((!known || known.stage === 'sending') && !isKept(entry)) continue
    found ||= !known
    manifest.stage(entry.id, stageOnceSeen(known))
    const vouched = known?.fate !== 'forgotten'
    hasReturned ||= vouched && !entry.vouched
    ledger.amend(entry, { standing: 'own', discarded: !vouched, vouched })
  }
  // What was pruned without a look at such a snapshot may be what it needs. The next prune decides again.
  for (const entry of hasReturned ? [...ledger.all('pack'), ...ledger.all('index')] : []) {
    ledger.amend(entry, { discarded: false })
  }
  return found
}

/** Starts a manifest from a ledger: that of release 1, or one whose manifest was lost. */
export function startManifest(ledger: Ledger, manifest: Manifest): void {
  for (const id of ledger.forgottenAtOpen) manifest.decide(id, 'forgotten')
  const snapshots = ledger.all('snapshot').filter(isKept)
  for (const entry of snapshots) {
    manifest.stage(entry.id, undefined)
    ledger.amend(entry, { vouched: true })
  }
  if (snapshots.length === 0) return
  const { met = [], inherited = true } = ledger.oldFacts ?? {}
  manifest.amend({ inUse: true, heard: inherited ? met : undefined })
}
