import { counted } from '../../base/text.js'
import type { Finding } from '../../node/doctor/finding.js'
import type { CommandSpec } from '../command.js'
import type { Line } from '../output.js'

export const command: CommandSpec = {
  summary: 'explain why neighbours are not found, and check clocks, disks and the configuration',
  details: 'It works with or without the daemon, changes nothing, and exits 1 when it finds a problem.',
  examples: ['kith doctor'],
  async run({ home, work }) {
    const { examine } = await import('../../node/doctor/doctor.js')
    const findings = await examine(home, work().signal)
    const count = (level: Finding['level']): number =>
      findings.filter((found) => found.level === level).length
    const [problems, warnings] = [count('problem'), count('warning')]
    const total = `${counted(problems, 'problem')}, ${counted(warnings, 'warning')}.`
    return {
      json: { ok: problems === 0, findings },
      lines: [...findings.map(lineOf), '', problems + warnings > 0 ? total : 'Nothing is wrong.'],
      exitCode: problems > 0 ? 1 : 0,
    }
  },
}

function lineOf({ level, message }: Finding): Line {
  const text = level.padEnd(9) + message
  return level === 'ok' ? text : { text, style: level === 'problem' ? 'bad' : 'warning' }
}
