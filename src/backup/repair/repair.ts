import type { Work } from '../../base/work.js'
import type { VaultContext } from '../context.js'
import { saveRecords } from '../holders/holders.js'
import { absorb } from '../safety/absorb.js'
import type { RepairResult } from '../vault.js'
import { assignmentOf } from './assignment.js'
import type { Copier } from './copier.js'
import { hasNeedless, releaseNeedless } from './release.js'

/** Reading copies can bring damage to light, which then takes another round. */
const MAX_ROUNDS = 3

/** Makes the holders match the plan. It must not overlap itself, a prune or an undelete. */
export async function repair(context: VaultContext, copier: Copier, work: Work): Promise<RepairResult> {
  const { requests, safety } = context
  const moved = { copiedBytes: 0, releasedBytes: 0 }
  for (let round = 0, faults = -1; round < MAX_ROUNDS && faults < requests.faults; round++) {
    await safety.resolve(work.signal)
    faults = requests.faults
    const { copiedBytes, assignment } = await copier.fill(work)
    moved.copiedBytes += copiedBytes
    moved.releasedBytes += await releaseNeedless(context, assignment, work)
  }
  await absorb(context, work.signal)
  await safety.resolve(work.signal)
  await saveRecords(context)
  return { ...moved, complete: !copier.hasWork(assignmentOf(context, new Set())) }
}

/** Whether a repair would try to copy or release anything. */
export function needsRepair(context: VaultContext, copier: Copier): boolean {
  const assignment = assignmentOf(context, new Set())
  return copier.hasWork(assignment) || hasNeedless(context, assignment)
}
