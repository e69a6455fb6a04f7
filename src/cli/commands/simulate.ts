import { Option } from 'commander'
import { integerFrom } from '../arguments.js'
import type { CommandSpec } from '../command.js'
import type { SimulateFlags } from '../simulate/run.js'

export const command: CommandSpec<SimulateFlags> = {
  summary: 'try placement on a described or generated network',
  details:
    'It needs no daemon and no setup. NETWORK is a file (node-link JSON, NetJSON, CSV, an edge list, GML or ' +
    'GraphML; - is standard input) or a generator: lan:N, mesh:N, grid:N, powerlaw:N, staircase:STEPS or ' +
    'layers:DEPTH, with any of ,sizes=lognormal ,size=N ,offers=unequal ,room=X ,degree=D after it.',
  examples: [
    'kith simulate lan:32 --replicas 3 --compare',
    'kith simulate mesh:500,sizes=lognormal,offers=unequal --split --report mesh.html',
    'kith simulate office.json --json > today.json',
    'kith simulate office-next-year.json --previous today.json',
  ],
  declare(command) {
    command
      .argument('<network>', 'a file, or a generator such as lan:32')
      .option(
        '--algorithm <name>',
        'level (the default), congest, local, sequential, exact, random, rendezvous, greedy or selfish',
      )
      .option(
        '--replicas <r>',
        'copies of each backup (2, or 1 where only that applies)',
        integerFrom(1, 100),
      )
      .option('--split', 'let every backup spread over more holders')
      .option('--seed <s>', 'decides every random choice (1)', integerFrom(0, Number.MAX_SAFE_INTEGER))
      .option('--previous <file>', 'start from an earlier --json result, and count what moves')
      .addOption(new Option('--compare', 'run every algorithm that applies').conflicts(['algorithm', 'real']))
      .option('--report <file>', 'write a self-contained HTML page')
      .option('--real', 'run a small network on real libp2p nodes, on loopback')
      .addOption(
        new Option('--fixed-schedule', 'run congest with no global signal, as pure CONGEST').conflicts([
          'compare',
          'real',
        ]),
      )
      .option('--encoding <name>', 'of a file that is not Unicode, such as windows-1250 (windows-1252)')
  },
  async run(context, flags, [network]) {
    const { runSimulation } = await import('../simulate/run.js')
    return runSimulation(network, flags, context)
  },
}
