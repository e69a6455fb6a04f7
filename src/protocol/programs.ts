import { level } from './level/level.js'
import type { NodeProgram } from './program.js'

export type ProgramName = 'level'

/** The placement algorithms that daemons can run. */
export const PROGRAMS: Record<ProgramName, NodeProgram> = { level }
