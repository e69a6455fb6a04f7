import { Argument } from 'commander'
import type { CommandSpec } from '../command.js'

export const command: CommandSpec = {
  summary: 'print a script that completes kith commands in a shell',
  examples: [
    'source <(kith completions bash)    # in ~/.bashrc',
    'source <(kith completions zsh)     # in ~/.zshrc, after compinit',
    'kith completions fish > ~/.config/fish/completions/kith.fish',
  ],
  declare: (command) => command.addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish'])),
  async run({ wholeProgram }, _options, [shell]) {
    const { completionScript } = await import('../completion.js')
    const script = completionScript(await wholeProgram(), shell)
    return { json: { shell, script }, lines: script.split('\n') }
  },
}
