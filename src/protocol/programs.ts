import { congest } from './congest.js'
import { level } from './level/level.js'
import { local } from './local.js'
import type { NodeProgram } from './program.js'

export type ProgramName = 'level' | 'congest' | 'local'

/** The placement algorithms that daemons can run. */
export const PROGRAMS: Record<ProgramName, NodeProgram> = { level, congest, local }
